import type { Check } from "./check.js";
import { endurance } from "./endurance.js";
import { fairness, lateness } from "./liveness.js";
import { logFlood } from "./log-flood.js";
import { million } from "./million.js";
import { SCALE_CHECKS } from "./scale.js";
import { strayErrors } from "./stray-errors.js";

export { DEFAULT_SECONDS } from "./endurance.js";

export const CHECKS: Record<string, Check> = {
  million,
  ...SCALE_CHECKS,
  lateness,
  fairness,
  "log-flood": logFlood,
  "stray-errors": strayErrors,
  endurance,
};
