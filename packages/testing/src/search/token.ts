import { createHash } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { isMatching, P } from "ts-pattern";
import { show } from "#core";
import { TroupeError } from "troupe";
import type { Check } from "../checks/violation.js";
import { unpack } from "../report/plain-data.js";
import { FAULT_KINDS, SCHEDULE_KINDS, type Decision, type Kind } from "./decisions.js";
import type { StoredWorkload } from "./workload.js";

/** All that is needed to repeat a run. docs/testing.md describes the format, which every later release must read. */
export interface Token {
  readonly version: number;
  /** What the run failed, if it did. */
  readonly failure: { readonly check: Check; readonly name: string } | undefined;
  /** The name of the run's first actor, used to detect a token from another test. */
  readonly first: string | undefined;
  readonly workload: StoredWorkload;
  readonly seed: number;
  readonly decisions: readonly Decision[];
}

const VERSION = 2;
/** The kinds that version 1 lacks, and the pauses, whose end its runs do not wait for. */
const NEED_VERSION_2: readonly Kind[] = ["late-timer", "process-death", "overlap", "pass", "stall", "delay"];
const MAX_BYTES = 2 ** 26;

/** The lowest version that can repeat a run of this release, so that as many releases as possible can read it. */
export function versionFor(decisions: readonly Decision[]): number {
  return decisions.some(({ kind }) => NEED_VERSION_2.includes(kind)) ? 2 : 1;
}

export function writeToken({ version, failure, first, workload, seed, decisions }: Token): string {
  const json = JSON.stringify({
    failure: failure && [failure.check, failure.name],
    first,
    workload,
    seed,
    decisions: decisions.map(({ kind, who, at, size }) => [kind, who, at, size]),
    hits: decisions.some(({ hit }) => hit !== undefined) ? decisions.map(({ hit }) => hit ?? null) : undefined,
  });
  const text = `troupe${version}.${deflateRawSync(json).toString("base64url")}`;
  return `${text}.${checksum(text)}`;
}

const KINDS: readonly unknown[] = [...FAULT_KINDS, ...SCHEDULE_KINDS];

const isContent = isMatching({
  failure: P.optional([P.string, P.string]),
  first: P.optional(P.string),
  workload: P.union({ data: P.any }, { recipe: [P.number, P.number, ...P.array(P.number)], text: P.string }),
  seed: P.number.int(),
  decisions: P.array([P.when((kind) => KINDS.includes(kind)), P.string, P.number.int(), P.number.positive()]),
  hits: P.optional(P.array(P.union(P.string, null))),
});

/** White space is ignored, since a terminal may have wrapped the token. */
export function readToken(given: string): Token {
  const text = given.replace(/\s/g, "");
  const refuse = (why: string): TroupeError =>
    new TroupeError("invalid-argument", `the replay token ${show(given)} ${why}`);
  const damaged = (): TroupeError => refuse("is damaged or cut short. Copy it again, whole");
  const version = /^troupe(\d+)\./.exec(text)?.[1];
  if (version === undefined) throw refuse(`is not one. Copy it from a failure; it begins with "troupe" and a number`);
  if (Number(version) > VERSION) throw refuse(`has version ${version}, and needs a later release of Troupe`);
  const [head, body = "", sum, extra] = text.split(".");
  if (extra !== undefined || sum !== checksum(`${head}.${body}`)) throw damaged();
  try {
    const json = inflateRawSync(Buffer.from(body, "base64url"), { maxOutputLength: MAX_BYTES }).toString();
    const content: unknown = JSON.parse(json);
    if (!isContent(content)) throw damaged();
    const workload = content.workload as StoredWorkload;
    if ("data" in workload) unpack(workload.data);
    return {
      version: Number(version),
      failure: content.failure && { check: content.failure[0] as Check, name: content.failure[1] },
      first: content.first,
      workload,
      seed: content.seed,
      decisions: content.decisions.map(([kind, who, at, size], index) => {
        return { kind: kind as Kind, who, at, size, hit: content.hits?.[index] ?? undefined };
      }),
    };
  } catch {
    throw damaged();
  }
}

function checksum(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, 8);
}
