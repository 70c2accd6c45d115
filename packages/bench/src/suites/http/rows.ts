/** What a row of the table adds to a plain node:http service. */
export interface Features {
  readonly troupe?: boolean;
  readonly contain?: boolean;
  readonly metrics?: boolean;
  readonly tracing?: boolean;
}

/** The first is the baseline. */
export const ROWS: Record<string, Features> = {
  "without Troupe": {},
  Troupe: { troupe: true },
  "with contain": { troupe: true, contain: true },
  "with contain and metrics": { troupe: true, contain: true, metrics: true },
  "with contain, metrics and tracing": { troupe: true, contain: true, metrics: true, tracing: true },
  "without Troupe, a span a request": { tracing: true },
};
