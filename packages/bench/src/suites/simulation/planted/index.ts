import { callCycle } from "./call-cycle.js";
import { crashLoop } from "./crash-loop.js";
import { doubleCharge } from "./double-charge.js";
import { forgottenReply } from "./forgotten-reply.js";
import { leakedLock } from "./leaked-lock.js";
import { leakedTimer } from "./leaked-timer.js";
import { lostJob } from "./lost-job.js";
import { missedUpdate } from "./missed-update.js";
import { oversold } from "./oversold.js";
import { overtaken } from "./overtaken.js";
import { staleRef } from "./stale-ref.js";
import { wrongStrategy } from "./wrong-strategy.js";

export const PLANTED = [
  lostJob,
  doubleCharge,
  staleRef,
  wrongStrategy,
  callCycle,
  oversold,
  missedUpdate,
  overtaken,
  leakedLock,
  leakedTimer,
  forgottenReply,
  crashLoop,
];
