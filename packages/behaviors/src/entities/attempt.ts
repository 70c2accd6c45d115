import { Pending, show, type Host } from "#core";
import { TroupeError, unowned } from "troupe";

/** Code of the user's or the store's, run with a deadline. */
abstract class Attempt<T> extends Pending<T> {
  protected abstract errorOf(cause: unknown): TroupeError;

  begin(operation: () => T | Promise<T>, timeout: number): this {
    const failed = (cause: unknown): void => void this.reject(this.errorOf(cause));
    try {
      // A connection that the store makes for this operation must not become the entity's.
      Promise.resolve(unowned(operation)).then((value) => void this.resolve(value), failed);
    } catch (error) {
      failed(error);
    }
    return this.limit(timeout);
  }

  override expire(): void {
    this.reject(this.errorOf(new TroupeError("timeout", `no answer came in ${this.timeout} ms`)));
  }
}

export class StoreAttempt<T> extends Attempt<T> {
  constructor(
    host: Host,
    private readonly name: string,
    private readonly verb: string,
  ) {
    super(host);
  }

  get description(): string {
    return `the store to ${this.verb} ${this.name}`;
  }

  protected errorOf(cause: unknown): TroupeError {
    const text = `the store could not ${this.verb} ${this.name}: ${show(cause)}`;
    return new TroupeError("store-failed", text, { actor: this.name, cause });
  }
}

export class Migration extends Attempt<unknown> {
  constructor(
    host: Host,
    readonly description: string,
    protected readonly errorOf: (cause: unknown) => TroupeError,
  ) {
    super(host);
  }
}
