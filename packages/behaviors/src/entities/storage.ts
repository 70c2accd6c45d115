import { isError, show, type Host, type Pending } from "#core";
import { TroupeError, type ErrorCode } from "troupe";
import { Migration, StoreAttempt } from "./attempt.js";
import { checkRestorable, decode, encode } from "./format.js";
import type { DurableSettings } from "./options.js";

/** The entity that an operation is for. */
interface Subject {
  readonly key: string;
  readonly name: string;
}

export interface Loaded {
  readonly saved: unknown;
  /** 0 if the key has no data. */
  readonly revision: number;
}

const PAGE = 1000;

/** A set's use of its store. Each operation has a deadline, and fails with an error that names the entity. */
export class Storage {
  constructor(
    private readonly host: Host,
    private readonly set: string,
    private readonly settings: DurableSettings,
  ) {}

  async load({ key, name }: Subject): Promise<Loaded> {
    const stored = await this.attempt(name, "read", () => this.settings.store.read(this.set, key));
    if (stored === undefined) return { saved: undefined, revision: 0 };
    return { saved: await this.interpret(name, stored.data), revision: stored.revision };
  }

  /** The text to store for a state. `known` is an earlier result, which needs no second check. */
  textOf({ name }: Subject, state: unknown, known: string | undefined): string {
    const saved = this.settings.save(state);
    try {
      const text = encode(saved, this.settings.version);
      if (text !== known) checkRestorable(saved);
      return text;
    } catch (error) {
      const text = `what save gives for ${name} cannot be stored. ${messageOf(error)}`;
      throw new TroupeError("unserializable", text, { actor: name });
    }
  }

  /** Gives the new revision, or undefined at a conflict. */
  write({ key, name }: Subject, text: string, revision: number): Pending<number | undefined> {
    return this.attempt(name, "write", () => this.settings.store.write(this.set, key, text, revision));
  }

  /** It names a revision, so that a delete which is delayed on its way cannot undo a later write. */
  async delete({ key, name }: Subject): Promise<void> {
    const { store } = this.settings;
    const stored = await this.attempt(name, "read", () => store.read(this.set, key));
    if (stored === undefined) return;
    if (!(await this.attempt(name, "delete", () => store.delete(this.set, key, stored.revision)))) throw conflict(name);
  }

  async *keys(): AsyncGenerator<string> {
    for (let after: string | undefined; ;) {
      const page = await this.attempt(this.set, "list", () => this.settings.store.keys(this.set, after, PAGE));
      yield* page;
      if (page.length < PAGE) return;
      after = page.at(-1);
    }
  }

  private async interpret(name: string, text: string): Promise<unknown> {
    const { version, migrate } = this.settings;
    const refusal = (code: ErrorCode, why: string, cause?: unknown): TroupeError =>
      new TroupeError(code, `the stored data of ${name} ${why}. It is left as it is`, { actor: name, cause });
    let found;
    try {
      found = decode(text);
    } catch (error) {
      throw refusal("unreadable", `cannot be read. ${messageOf(error)}`, error);
    }
    if (found.version === version) return found.saved;
    const versions = `is of version ${found.version}, this code has ${version}`;
    if (found.version > version) throw refusal("unreadable", `${versions}, and cannot read a later one`);
    if (migrate === undefined) throw refusal("migration-failed", `${versions}, and durable has no migrate`);
    const saved = await new Migration(this.host, `the migration of ${name}`, (error) =>
      refusal("migration-failed", `${versions}, and migrate failed with ${show(error)}`, error),
    ).begin(() => migrate(found.saved, found.version), this.settings.timeout);
    // The entity would take it for a new key, and write over the data.
    if (saved === undefined && found.saved !== undefined) {
      throw refusal("migration-failed", `${versions}, and migrate gave undefined`);
    }
    return saved;
  }

  private attempt<T>(name: string, verb: string, operation: () => Promise<T>): Pending<T> {
    return new StoreAttempt<T>(this.host, name, verb).begin(operation, this.settings.timeout);
  }
}

export function conflict(name: string): TroupeError {
  const text = `the stored data of ${name} has changed since it was read, as by an instance in another process`;
  return new TroupeError("conflict", text, { actor: name });
}

function messageOf(error: unknown): string {
  return isError(error) ? error.message : show(error);
}
