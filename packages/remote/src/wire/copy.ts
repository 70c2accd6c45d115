import { Call, Invocation, type BlockedSend, type RefTarget } from "#core";
import { TroupeError } from "troupe";
import type { Node } from "../node.js";
import { isComplex, Packer, Refusal, type ValueRules } from "./pack.js";
import { Unpacker } from "./unpack.js";

/**
 * Copies a message that has to wait before it crosses, as crossing would now. One that cannot cross fails `pending`, is a
 * dead letter, and gives undefined.
 */
export function copyToHold(
  node: Node,
  rules: ValueRules,
  to: RefTarget,
  message: unknown,
  pending: Call | BlockedSend | undefined,
): { message: unknown } | undefined {
  try {
    if (!(message instanceof Invocation)) return { message: copy(node, rules, message) };
    return { message: new Invocation(message.name, copy(node, rules, message.args) as unknown[]) };
  } catch (error) {
    if (message instanceof Invocation) Refusal.inArguments(error, 0);
    const text = `a message to ${to.name} cannot cross: ${Refusal.explain(error)}`;
    const cause = error instanceof Refusal ? {} : { cause: error };
    const failure = new TroupeError("unserializable", text, { actor: to.name, ...cause });
    if (pending instanceof Call) pending.rejectUndelivered(failure);
    else pending?.reject(failure);
    node.system.reporter.deadLetter(to, message, "unserializable", text);
    return undefined;
  }
}

function copy(node: Node, rules: ValueRules, value: unknown): unknown {
  if (!isComplex(value)) return value;
  const packer = new Packer(node, false, rules);
  let packed = packer.pack(value);
  for (const target of packer.mentioned ?? []) node.exports.set(target.id, target);
  if (packer.moved !== undefined) packed = rules.take?.(packed, [...packer.moved]) ?? packed;
  return packer.rich ? new Unpacker(node).unpack(packed) : packed;
}
