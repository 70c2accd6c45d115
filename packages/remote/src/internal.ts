// What the transports build on. They import it as `#remote`, which users cannot.
export { childrenOfRef, LateHandle, type Children } from "./ref-classes.js";
export { Node, type Network, type Transport } from "./node.js";
export { deserializeContext, serializeContext } from "./session/context.js";
export type { Peer } from "./session/peer.js";
export { RemoteTarget } from "./remote-target.js";
export { Packer, Refusal } from "./wire/pack.js";
export { FEATURES, MAX_DEPTH, type Frame } from "./wire/wire.js";
