// Sorts the differences between two API reports into additions, changes and removals. It reads syntax alone, and calls
// a difference an addition only where its form shows that it is one. All else is a change, for a person to judge.
import ts from "typescript";

export const UNEXPORTED = "Mentioned, but not exported";

/** Unions that may gain members in any release. docs/contributing.md lists them too. */
export const OPEN_UNIONS = ["ErrorCode", "SystemEvent", "DeadLetterCause", "FaultKind", "Check"];

const textOf = (node) => node.getText().replace(/\s+/g, " ");
const nameOf = (node) => (ts.isVariableStatement(node) ? node.declarationList.declarations[0] : node).name?.getText();
const keyOf = (member) => nameOf(member) ?? ts.SyntaxKind[member.kind];
const basesOf = (node) => node.heritageClauses?.flatMap((clause) => [...clause.types]) ?? [];
const isHidden = (member) =>
  keyOf(member).startsWith("#") || ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;

/** Whether users write values of this type, rather than get them from the library. */
const isInput = (node) =>
  /Options$|^(ActorBody|Child|Created|Handlers|Migration|Redact|Route|Script|StateFunction|Table)$/.test(
    nameOf(node),
  ) ||
  (node.members?.length > 0 && node.members.every((member) => member.questionToken));

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
}

function childrenOf(node) {
  const children = [];
  ts.forEachChild(
    node,
    (child) => void children.push(child),
    (list) => void children.push(list),
  );
  return children;
}

/** Each name of a report, as `{ section, name, nodes, typeOnly }`. Only overloads and merged declarations share one. */
function parse(report) {
  return [...report.matchAll(/^## (.+)\n\n```ts\n([^]*?)^```$/gm)].flatMap(([, section, code]) => {
    const { statements } = ts.createSourceFile("api.d.ts", code, ts.ScriptTarget.Latest, true);
    // Two unexported types may have one name.
    const groups =
      section === UNEXPORTED ? statements.map((node) => [nameOf(node), [node]]) : [...groupBy(statements, nameOf)];
    const foreign = [...code.matchAll(/^\/\/ (\S+), re-exported$/gm)].map(([, name]) => [name, []]);
    return [...groups, ...foreign].map(([name, nodes]) => {
      return { section, name, nodes, typeOnly: code.includes(`// ${name}, as a type only`) };
    });
  });
}

/** The first list of differences with the fewest breaks. */
function best(candidates) {
  const breaks = (differences) => differences.filter(({ kind }) => kind !== "added").length;
  return candidates.toSorted((a, b) => breaks(a) - breaks(b) || a.length - b.length)[0];
}

const added = (name, now) => ({ kind: "added", name, now });
const removed = (name) => ({ kind: "removed", name });
const onlyAdds = (differences) => differences?.every(({ kind }) => kind === "added");

/** The methods that compare parts of a declaration give undefined for a change that has no name of its own. */
class Comparison {
  constructor(released, current) {
    this.released = released;
    this.current = current;
  }

  /** Compares what has a name: an export or a member, with its overloads. `input` says that users write it. */
  named(name, olds, news, input) {
    const parts = olds.map((old, index) => news[index] && this.node(name, old, news[index], input));
    const more = news.slice(olds.length);
    // An overload after the others takes only calls that did not compile, unless it is users who implement it.
    const appended = more.every((node) => node.parameters && !input);
    if (appended && !parts.includes(undefined)) return [...parts.flat(), ...more.map((n) => added(name, textOf(n)))];
    const show = (nodes) => nodes.map((node) => (node.members ? headOf(node) : textOf(node))).join(" ");
    const both = olds[0]?.members && news[0]?.members;
    const inside = both ? this.members(name, olds[0], news[0], input) : [];
    return [{ kind: "changed", name, was: show(olds), now: show(news) }, ...inside];
  }

  node(name, old, now, input) {
    if (Array.isArray(old) || Array.isArray(now)) {
      return Array.isArray(old) && Array.isArray(now) ? this.list(name, old, now, input) : undefined;
    }
    if (ts.isUnionTypeNode(old) || ts.isUnionTypeNode(now)) return this.union(name, old, now, input);
    if (old.kind !== now.kind || old.operator !== now.operator) return undefined;
    if (ts.isInterfaceDeclaration(old) || ts.isClassDeclaration(old) || ts.isTypeLiteralNode(old)) {
      const texts = (nodes = []) => nodes.map(textOf).join();
      const sameHead = ["typeParameters", "modifiers"].every((part) => texts(old[part]) === texts(now[part]));
      const keepsBases = basesOf(old).every((base) => basesOf(now).map(textOf).includes(textOf(base)));
      return sameHead && keepsBases ? this.members(name, old, now, input) : undefined;
    }
    if (ts.isVariableDeclarationList(old) && old.flags !== now.flags) return undefined;
    const [olds, news] = [childrenOf(old), childrenOf(now)];
    if (olds.length === 0) return textOf(old) === textOf(now) ? [] : undefined;
    // In the test of a conditional type, a wider type changes the result.
    if (ts.isConditionalTypeNode(old)) return textOf(old) === textOf(now) ? [] : undefined;
    if (olds.length !== news.length) return undefined;
    return all(
      olds.map((child, index) =>
        child === old.parameters && news[index] === now.parameters
          ? this.parameters(name, child, now.parameters, !input)
          : this.node(name, child, news[index], input),
      ),
    );
  }

  list(name, olds, news, input) {
    if (olds.length !== news.length) return undefined;
    return all(olds.map((old, index) => this.node(name, old, news[index], input)));
  }

  parameters(name, olds, news, input) {
    const more = news.slice(olds.length);
    if (input && more.some((parameter) => !parameter.questionToken)) return undefined;
    const kept = this.list(name, olds, news.slice(0, olds.length), input);
    return kept && [...kept, ...more.map((parameter) => added(name, textOf(parameter)))];
  }

  union(name, old, now, input) {
    const rest = new Set(ts.isUnionTypeNode(now) ? now.types : [now]);
    const differences = [];
    for (const member of ts.isUnionTypeNode(old) ? old.types : [old]) {
      const tries = [...rest].map((other) => [other, this.node(name, member, other, input)]);
      const match = tries.find(([, found]) => found?.length === 0) ?? tries.find(([, found]) => onlyAdds(found));
      if (match === undefined) return undefined;
      rest.delete(match[0]);
      differences.push(...match[1]);
    }
    const open = OPEN_UNIONS.includes(name) && ts.isTypeAliasDeclaration(now.parent);
    // A type argument may be both read and written, so only its type's author knows whether it may widen.
    const accepts = input && !ts.isTypeReferenceNode(now.parent);
    if (rest.size > 0 && !open && !accepts) return undefined;
    return [...differences, ...[...rest].map((member) => added(name, textOf(member)))];
  }

  /** A type's members by name, with those of its bases but for `known` ones. So a member may move to a new base. */
  membersOf(report, node, known = []) {
    const inherited = basesOf(node)
      .filter((base) => !known.includes(textOf(base)))
      .flatMap((base) => {
        const found = report.find(({ name, nodes }) => name === base.expression.getText() && nodes[0]?.members);
        // What cannot be looked up stands as one required member.
        return found ? [...this.membersOf(report, found.nodes[0])] : [[`extends ${textOf(base)}`, [base]]];
      });
    const own = node.members.filter((member) => !isHidden(member));
    return new Map([...inherited, ...groupBy(own, keyOf)]);
  }

  members(name, old, now, input) {
    const bases = basesOf(old)
      .map(textOf)
      .filter((base) => basesOf(now).map(textOf).includes(base));
    const [olds, news] = [this.membersOf(this.released, old, bases), this.membersOf(this.current, now, bases)];
    const inherited = this.membersOf(this.current, now);
    const kept = [...olds].flatMap(([key, nodes]) =>
      inherited.has(key) ? this.named(`${name}.${key}`, nodes, inherited.get(key), input) : removed(`${name}.${key}`),
    );
    const fresh = [...news]
      .filter(([key]) => !olds.has(key))
      .map(([key, nodes]) => {
        const difference = added(`${name}.${key}`, nodes.map(textOf).join(" "));
        return input && !nodes[0].questionToken ? { ...difference, kind: "changed", was: "(absent)" } : difference;
      });
    return [...kept, ...fresh];
  }
}

const all = (parts) => (parts.includes(undefined) ? undefined : parts.flat());
const headOf = (node) =>
  node
    .getSourceFile()
    .text.slice(node.getStart(), node.members.pos - 1)
    .replace(/\s+/g, " ")
    .trim();

/** Lists `{ kind, name, was?, now? }` for each difference, where `kind` is "added", "changed" or "removed". */
export function compare(releasedReport, currentReport) {
  const [released, current] = [parse(releasedReport), parse(currentReport)];
  const comparison = new Comparison(released, current);
  const find = (entries, { section, name }) => entries.find((one) => one.section === section && one.name === name);
  const label = ({ section, name }) => (section === UNEXPORTED ? name : `${section}:${name}`);

  function differencesOf(old) {
    const against = ({ nodes }) =>
      comparison
        .named(old.name, old.nodes, nodes, old.nodes.some(isInput))
        .map((difference) => ({ ...difference, name: label({ ...old, name: difference.name }) }));
    if (old.section === UNEXPORTED) {
      // It may have been exported since. If it is gone, then what mentioned it has changed, and that is reported.
      // What was already exported under its name is another type, and so is an alias beside an interface.
      const named = current.filter(
        (one) => one.name === old.name && (one.section === UNEXPORTED || !find(released, one)),
      );
      const alike = named.filter(({ nodes }) => nodes[0]?.kind === old.nodes[0].kind);
      return best((alike.length > 0 ? alike : named).map(against)) ?? [];
    }
    const now = find(current, old);
    return now === undefined || (now.typeOnly && !old.typeOnly) ? [removed(label(old))] : against(now);
  }

  const fresh = current.filter((one) => one.section !== UNEXPORTED && !find(released, one));
  return [...released.flatMap(differencesOf), ...fresh.map((one) => added(label(one)))];
}

/**
 * Applies the accepted changes, each `{ name, now, reason }`. One holds only for the declaration that was judged, and
 * never for a removal. Gives the differences, some now "accepted", and the acceptances that match nothing.
 */
export function judge(differences, acceptances) {
  const covers = (acceptance, { kind, name, now }) =>
    kind === "changed" && acceptance.name === name && acceptance.now === now && Boolean(acceptance.reason?.trim());
  return {
    differences: differences.map((difference) => {
      const acceptance = acceptances.find((one) => covers(one, difference));
      return acceptance ? { ...difference, kind: "accepted", reason: acceptance.reason } : difference;
    }),
    stale: acceptances.filter((one) => !differences.some((difference) => covers(one, difference))),
  };
}
