import type { Actor } from "./actor.js";
import { EventLoopHost, type Host } from "../scheduler/host.js";

/** What is on the stack right now. It holds no state of any system between steps. */
export const running: {
  /** The actor whose generator is executing. */
  actor: Actor | undefined;
  /** Serves waits that belong to no system, such as a channel's outside any actor. A simulation swaps it. */
  host: Host;
} = { actor: undefined, host: new EventLoopHost() };

/** The host for a wait that the running code begins. */
export function currentHost(): Host {
  return running.actor?.system.host ?? running.host;
}
