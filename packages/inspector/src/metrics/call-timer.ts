import type { Call, Host } from "#core";
import {
  Histogram,
  type HistogramConfiguration,
  type MetricObjectWithValues,
  type MetricValueWithName,
} from "prom-client";
import { CallSeries } from "./call-series.js";
import type { PathLabels } from "./path-labels.js";

/** The most actors' names whose series is remembered. */
const MAX_CACHED = 10_000;

/** Counts and times a system's calls by path. An untimed call allocates nothing, and reads no clock. */
export class CallTimer {
  readonly #byPath = new Map<string, CallSeries>();
  readonly #byName = new Map<string, CallSeries>();
  #lastName: string | undefined;
  #lastSeries: CallSeries | undefined;
  readonly #random = createRandom();
  readonly #countUntimed: (this: unknown) => void;

  constructor(
    private readonly host: Host,
    private readonly labels: PathLabels,
    /** In milliseconds. */
    private readonly bounds: readonly number[],
  ) {
    const seriesOf = (call: Call): CallSeries => this.#seriesOf(call);
    this.#countUntimed = function () {
      seriesOf(this as Call).untimed++;
    };
    labels.onChange = () => this.#forgetNames();
  }

  called(call: Call): void {
    const series = this.#seriesOf(call);
    if (series.skip-- > 0) call.whenSettled(this.#countUntimed);
    else this.#time(call, series);
  }

  /** Registers a histogram that shows these counts. prom-client's own counting takes several times as long as a call. */
  register(configuration: HistogramConfiguration<"path">): void {
    const buckets = this.bounds.map((ms) => ms / 1000);
    const histogram = new Histogram({ ...configuration, labelNames: ["path"], buckets });
    const { name, help } = configuration;
    const get = async (): Promise<Omit<MetricObjectWithValues<MetricValueWithName<string>>, "type" | "collect">> => {
      const values = [...this.#byPath].flatMap(([path, series]) => valuesOf(name, path, buckets, series));
      return Object.assign({ name, help, values, aggregator: "sum" as const }, { type: "histogram" });
    };
    const reset = (): void => {
      this.#byPath.clear();
      this.#forgetNames();
    };
    Object.assign(histogram, { get, getForPromString: get, reset });
  }

  #time(call: Call, series: CallSeries): void {
    const start = this.host.now();
    const { period } = series;
    series.chooseNext(start);
    call.whenSettled(() => this.#seriesOf(call).record(this.host.now() - start, period));
  }

  /** It is looked up again when the call ends, since a call that was forwarded counts where it was answered. */
  #seriesOf({ callee: { name } }: Call): CallSeries {
    if (name === this.#lastName) return this.#lastSeries!;
    const series = this.#byName.get(name) ?? this.#learn(name);
    this.#lastName = name;
    return (this.#lastSeries = series);
  }

  #learn(name: string): CallSeries {
    const path = this.labels.of(name);
    let series = this.#byPath.get(path);
    if (series === undefined) this.#byPath.set(path, (series = new CallSeries(this.bounds, this.#random)));
    if (this.#byName.size >= MAX_CACHED) this.#byName.clear();
    this.#byName.set(name, series);
    return series;
  }

  #forgetNames(): void {
    this.#byName.clear();
    this.#lastName = undefined;
  }
}

function valuesOf(
  name: string,
  path: string,
  bounds: readonly number[],
  series: CallSeries,
): MetricValueWithName<string>[] {
  const { buckets, time } = series.read();
  let count = 0;
  const values = buckets.map((calls, i) => {
    return { metricName: `${name}_bucket`, labels: { le: bounds[i] ?? "+Inf", path }, value: (count += calls) };
  });
  if (count === 0) return [];
  return [
    ...values,
    { metricName: `${name}_sum`, labels: { path }, value: time / 1000 },
    { metricName: `${name}_count`, labels: { path }, value: count },
  ];
}

/** Xorshift, from 0 up to 1. It takes nothing from the system's randomness, so that metrics change no simulated run. */
function createRandom(): () => number {
  let state = 0x2545f491;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}
