import { readFileSync } from "node:fs";
import { compare, judge, OPEN_UNIONS, UNEXPORTED } from "../api/compare.js";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const section = (title, code) => `## ${title}\n\n\`\`\`ts\n${code}\n\`\`\`\n`;
const summary = (old, now) => compare(old, now).map(({ kind, name }) => `${kind} ${name.replace(/^troupe:/, "")}`);
const diff = (old, now) => summary(section("troupe", old), section("troupe", now)).join(", ");

test.each([
  ["function f(): void;", "function f(): void; function g(): void;", "added g"],
  ["function f(a: A): void;", "function f(a: A, b?: B): void;", "added f"],
  ["function f(a: A): void;", "function f(a: A | B): void;", "added f"],
  ["function f(a: A): void;", "function f(a: A): void; function f(b: B): void;", "added f"],
  ["function f(o: { a: A }): void;", "function f(o: { a: A; b?: B }): void;", "added f.b"],
  ["function f(): Future<{ a: A }>;", "function f(): Future<{ a: A; b: B }>;", "added f.b"],
  ["interface XOptions { a: A }", "interface XOptions { a: A; b?: B }", "added XOptions.b"],
  ['interface XOptions { a?: "x" }', 'interface XOptions { a?: "x" | "y" }', "added XOptions.a"],
  ["interface XOptions { on(a: A): void }", "interface XOptions { on(a: A, b: B): void }", "added XOptions.on"],
  ["interface Ref { a: A }", "interface Ref { b(): B; a: A }", "added Ref.b"],
  ["class E { a: A }", "class E { a: A; b: B; private c; }", "added E.b"],
  ['type ErrorCode = "a" | "b";', 'type ErrorCode = "c" | "b" | "a";', "added ErrorCode"],
  [
    'type SystemEvent = { type: "a" } | { type: "b" };',
    'type SystemEvent = { type: "c" } | { type: "a"; at: number } | { type: "b" };',
    "added SystemEvent.at, added SystemEvent",
  ],
  ["interface Ref { a: A }", "interface Ref extends Base {} interface Base { a: A }", "added Base"],
  ['type Tone = "a" | "b";', 'type Tone = "b" | "a";', ""],

  ["function f(): void; function g(): void;", "function f(): void;", "removed g"],
  ["// Future, re-exported", "", "removed Future"],
  ["class E {}", "// E, as a type only\nclass E {}", "removed E"],
  ["interface Ref { a: A; b: B }", "interface Ref { a: A }", "removed Ref.b"],
  ["class E { a: A }", "class E { private a; }", "removed E.a"],
  ["function f(o: { a?: A }): void;", "function f(o: {}): void;", "removed f.a"],
  ["interface Ref<A> { a: A }", "interface Ref<A, B> {}", "changed Ref, removed Ref.a"],

  ["class E {}", "interface E {}", "changed E"],
  ["function f(a: A): void;", "function f(a: B): void;", "changed f"],
  ["function f(a: A): void;", "function f(a: A, b: B): void;", "changed f"],
  ["function f(a?: A): void;", "function f(a: A): void;", "changed f"],
  ["function f(a?: A): void;", "function f(): void;", "changed f"],
  ["function f(a: A | B): void;", "function f(a: A): void;", "changed f"],
  ["function f(a: Ref<A>): void;", "function f(a: Ref<A | B>): void;", "changed f"],
  ["function f(): A;", "function f(): A | undefined;", "changed f"],
  ["function f(on: (a: A) => void): void;", "function f(on: (a: A | B) => void): void;", "changed f"],
  ["function f(a: A): A; function f(b: B): B;", "function f(a: A): A;", "changed f"],
  ["function f(a: A): A;", "function f(b: B): B; function f(a: A): A;", "changed f"],
  ["function f(o: { a: A }): void;", "function f(o: { a: A; b: B }): void;", "changed f.b"],
  ["interface XOptions { a: A }", "interface XOptions { a: A; b: B }", "changed XOptions.b"],
  ["interface Backoff { a?: A }", "interface Backoff { a?: A; b: B }", "changed Backoff.b"],
  ["interface XOptions { a?: A }", "interface XOptions { a: A }", "changed XOptions.a"],
  ["interface Ref { a: A }", "interface Ref { readonly a: A }", "changed Ref.a"],
  [
    "interface Ref extends Base {} interface Base { a: A; b: B }",
    "interface Ref extends Next {} interface Next { a: A } interface Base { a: A; b: B }",
    "changed Ref, removed Ref.b, added Next",
  ],
  [
    "interface XOptions { a?: A }",
    "interface XOptions extends Base { a?: A } interface Base { b: B }",
    "changed XOptions.b, added Base",
  ],
  ['type Tone = "a" | "b";', 'type Tone = "a" | "b" | "c";', "changed Tone"],
  ['type ErrorCode = "a" | "b";', 'type ErrorCode = "a" | "c";', "changed ErrorCode"],
  ['type Redact = (kind: "a") => void;', 'type Redact = (kind: "a" | "b") => void;', "changed Redact"],
  ["type T = readonly A[];", "type T = keyof A[];", "changed T"],
  ["type T<A> = A extends { a: 1 } ? 1 : 2;", "type T<A> = A extends { a: 1; b: 1 } ? 1 : 2;", "changed T"],
])("%s → %s: %s", (old, now, expected) => {
  expect(diff(old, now)).toBe(expected);
});

test("an export that moves to another entry is removed from the first", () => {
  const code = "function f(): void;";
  expect(summary(section("troupe", code), section("troupe/b", code))).toEqual(["removed f", "added troupe/b:f"]);
});

test("a type that exports only mention is guarded too, also once it is exported or has a namesake", () => {
  const old = section(UNEXPORTED, "interface Limits { a: A }");
  expect(summary(old, section(UNEXPORTED, "interface Limits { a: B }"))).toEqual(["changed Limits.a"]);
  expect(summary(old, section("troupe", "interface Limits { a: A }"))).toEqual(["added Limits"]);
  expect(summary(old, section("troupe", "interface Limits {}"))).toEqual(["removed Limits.a", "added Limits"]);
  expect(summary(old, section(UNEXPORTED, "type Limits = B; interface Limits { a: A }"))).toEqual([]);
});

test("an unexported type is not compared with an unrelated one of its name", () => {
  const report = (code) => section("troupe", "interface H { z: Z }") + section(UNEXPORTED, `type H = B; ${code}`);
  expect(compare(report("interface H { a: A; b: A }"), report("interface H<V> { a: V; b: V }"))).toMatchObject([
    { kind: "changed", name: "H", now: "interface H<V>" },
    { kind: "changed", name: "H.a" },
    { kind: "changed", name: "H.b" },
  ]);
});

test("the released report equals itself, and the loss of any of its functions is seen", () => {
  const released = read("test/released/api-report.md");
  expect(compare(released, released)).toEqual([]);
  const names = [...new Set(Array.from(released.matchAll(/^function (\w+)/gm), ([, name]) => name))];
  const removals = compare(released, released.replace(/^function /gm, "function renamed_"))
    .filter(({ kind }) => kind === "removed")
    .map(({ name }) => name.split(":")[1]);
  expect(names).toContain("genServer");
  expect(removals).toEqual(names);
});

test("an acceptance needs a reason, holds for one declaration, and does not cover a removal", () => {
  const outcome = (code, acceptance) => {
    const found = compare(section("troupe", "function f(): A;"), section("troupe", code));
    const { differences, stale } = judge(found, [{ name: "troupe:f", reason: "B extends A.", ...acceptance }]);
    return [differences.map(({ kind }) => kind).join(), stale.length];
  };
  const now = "function f(): B;";
  expect(outcome(now, { now })).toEqual(["accepted", 0]);
  expect(outcome(now, { now, reason: " " })).toEqual(["changed", 1]);
  expect(outcome("function f(): C;", { now })).toEqual(["changed", 1]);
  expect(outcome("", {})).toEqual(["removed", 1]);
});

test.each(OPEN_UNIONS)("the docs say that %s is open", (name) => {
  expect(read("docs/contributing.md")).toContain(`\`${name}\``);
});
