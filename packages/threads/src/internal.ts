// What the other packages build on. They import it as `#threads`, which users cannot.
export { importModule, moduleUrl } from "./module.js";
