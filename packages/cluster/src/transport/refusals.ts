// What the errors of NATS's clients mean to a user, and whether trying again can help.
import { JetStreamApiError } from "@nats-io/jetstream";
import {
  AuthorizationError,
  PermissionViolationError,
  TimeoutError,
  UserAuthenticationExpiredError,
  type ServerInfo,
} from "@nats-io/transport-node";
import { isError, show } from "#core";
import { TroupeError } from "troupe";
import type { Settings } from "../node/options.js";
import { Refused } from "./bus.js";

// Values of `err_code` in JetStream's answers.
const NOT_CLUSTERED = 10074;
/** These two also come while the servers are still finding each other. */
const TOO_FEW_SERVERS = [10005, 10023];
const OVER_QUOTA = [10002, 10027, 10028, 10047, 10113, 10120];
const STORE_FAILED = 10077;
const NOT_FOR_ACCOUNT = 10039;

const NETWORK_CODES = /^E(CONN\w+|NOTFOUND|AI_AGAIN|HOST\w+|NET\w+|TIMEDOUT|PIPE|ADDRNOTAVAIL)$/;
const NETWORK_TEXTS = /connection (refused|disconnected)|undefined error|timeout/i;

/** The error for a connection that could not be made, or has ended for good. */
export function connectionError({ name, nats }: Settings, what: string, cause: unknown): TroupeError {
  const text = (advice: string): string => `node "${name}" ${what}. ${advice}: ${show(cause)}`;
  const { code = "", message = "" } = Object(cause) as { code?: string; message?: string };
  const mayPass = nats.reconnect !== false && (NETWORK_CODES.test(code) || NETWORK_TEXTS.test(message));
  let advice = "Check its nats options";
  if (cause instanceof AuthorizationError || cause instanceof UserAuthenticationExpiredError) {
    advice = "The server refuses its authorization, so check the credentials in its nats options";
  } else if (cause instanceof TimeoutError) {
    // The client does not notice that a server has hung up during the handshake.
    advice += ", and whether the server wants a client certificate or is at its limit of connections";
  }
  return mayPass ? new TroupeError("noconnection", text(advice), { cause }) : new Refused(text(advice), cause);
}

/** The error for a permission that is lacking, if that is what `cause` reports. */
export function permissionError({ name }: Settings, cause: unknown): Refused | undefined {
  const denial = find(cause, PermissionViolationError);
  if (denial === undefined) return undefined;
  const verb = denial.operation === "publish" ? "publish" : "subscribe";
  const text = `node "${name}" lacks the permission to ${verb} to ${denial.subject}. Permit the subjects that docs/cluster-formats.md lists`;
  return new Refused(text, cause);
}

/** The error for a failed operation on the bucket of leases. */
export function bucketError(settings: Settings, server: ServerInfo | undefined, cause: unknown): Error {
  const denied = permissionError(settings, cause);
  if (denied !== undefined) return denied;
  const answer = find(cause, JetStreamApiError);
  const code = answer?.code ?? 0;
  const text = (why: string): string => `${why}: ${show(answer ?? cause)}`;
  const refused = (why: string) => new Refused(`node "${settings.name}" cannot use its bucket. ${text(why)}`, cause);
  const replicas = `With replicas: ${settings.replicas}, JetStream needs a cluster of that many servers with room`;
  if (code === NOT_CLUSTERED) return refused(replicas);
  if (TOO_FEW_SERVERS.includes(code)) return new Error(text(replicas), { cause });
  if (OVER_QUOTA.includes(code)) return refused("A quota of JetStream, for the account or the server, forbids it");
  if (code === STORE_FAILED) return refused("JetStream cannot store a lease, so check the bucket's quota and the disk");
  if (code === NOT_FOR_ACCOUNT) return refused("JetStream must be on for its account");
  if (isUnanswered(cause) && server !== undefined && !server.jetstream) {
    // Another server of a cluster may have JetStream, and be starting.
    const why = "JetStream must be on (-js)";
    return server.cluster === undefined ? refused(why) : new Error(text(why), { cause });
  }
  if (answer !== undefined && answer.status < 500) return new Error(text("JetStream has refused"), { cause });
  return new Error(text("JetStream has no leader, or does not answer"), { cause });
}

/** Whether nobody listens for a request. The client names that after only one of its causes. */
export function isUnanswered(error: unknown): boolean {
  return isError(error) && error.name === "JetStreamNotEnabled";
}

function find<E>(error: unknown, type: abstract new (...args: never[]) => E): E | undefined {
  if (error instanceof type) return error;
  return isError(error) ? find(error.cause, type) : undefined;
}
