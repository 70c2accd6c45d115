export { ThreadError } from "./child/error.js";
export { sharedThread, type SharedThread, type ThreadOptions } from "./child/options.js";
export { onThread, type Threaded } from "./child/spec.js";
export { transfer } from "./mesh/transfer.js";
