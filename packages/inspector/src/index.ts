export { formatSnapshot, type FormatOptions } from "./format.js";
