import { createRequire } from "node:module";
import type * as OpenTelemetry from "@opentelemetry/api";
import { TroupeError } from "troupe";

export type Api = typeof OpenTelemetry;

/** The API is an optional peer, so it is loaded only when it is asked for. */
export function loadApi(): Api {
  try {
    return createRequire(import.meta.url)("@opentelemetry/api") as Api;
  } catch (cause) {
    const text = "openTelemetry needs the package @opentelemetry/api; run npm install @opentelemetry/api";
    throw new TroupeError("invalid-argument", text, { cause });
  }
}
