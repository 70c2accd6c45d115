export { ThreadError } from "./child/error.js";
export {
  sharedProcess,
  sharedThread,
  type SharedProcess,
  type SharedThread,
  type ThreadOptions,
} from "./child/options.js";
export { onProcess, onThread, type Threaded } from "./child/spec.js";
export { transfer } from "./mesh/transfer.js";
