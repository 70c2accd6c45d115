import type { Kernel } from "#core";
import type { Profile, Sequence } from "../page/protocol.js";
import { Attribution } from "./attribution.js";
import { Profiler } from "./profiler.js";
import { Recorder } from "./recorder.js";

/** A probe ends when no view has asked for it for this long. */
const UNREAD_MS = 5000;
const MAX_RECORDERS = 4;

interface Probe {
  close(): void;
}

/** The measurements that slow a system. Each runs only while some page keeps asking for it. */
export class Probes {
  #attribution: Attribution | undefined;
  #profiler: Profiler | undefined;
  readonly #recorders = new Map<string, Recorder>();
  readonly #timers = new Map<Probe, NodeJS.Timeout>();
  #closed = false;

  constructor(
    private readonly system: Kernel,
    private readonly contents: boolean,
  ) {}

  profile(): Profile | undefined {
    if (this.#closed) return undefined;
    return this.#renew((this.#profiler ??= new Profiler(this.system, this.#attribute()))).read();
  }

  sequence(name: string, elsewhere: boolean): Sequence | undefined {
    if (this.#closed) return undefined;
    const recorder = this.#recorders.get(name) ?? new Recorder(this.system, this.#attribute(), name, this.contents);
    this.#recorders.delete(name);
    this.#recorders.set(name, this.#renew(recorder));
    if (this.#recorders.size > MAX_RECORDERS) this.#end(this.#recorders.values().next().value!);
    return { name, elsewhere, steps: recorder.read() };
  }

  close(): void {
    this.#closed = true;
    for (const probe of [...this.#timers.keys()]) this.#end(probe);
  }

  #attribute(): Attribution {
    return (this.#attribution ??= new Attribution(this.system));
  }

  #renew<P extends Probe>(probe: P): P {
    clearTimeout(this.#timers.get(probe));
    this.#timers.set(probe, setTimeout(() => this.#end(probe), UNREAD_MS).unref());
    return probe;
  }

  #end(probe: Probe): void {
    probe.close();
    clearTimeout(this.#timers.get(probe));
    this.#timers.delete(probe);
    if (probe === this.#profiler) this.#profiler = undefined;
    for (const [name, recorder] of this.#recorders) if (recorder === probe) this.#recorders.delete(name);
    if (this.#timers.size > 0) return;
    this.#attribution?.close();
    this.#attribution = undefined;
  }
}
