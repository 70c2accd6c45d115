export { ThreadError } from "./error.js";
export { sharedThread, type SharedThread, type ThreadOptions } from "./options.js";
export { onThread, type Threaded } from "./spec.js";
export { transfer } from "./transfer.js";
