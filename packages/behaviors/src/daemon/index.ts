export { healthOf, type Health } from "./health.js";
export { httpServer, type HttpContext, type HttpServerOptions, type HttpServerRef } from "./http-server.js";
export { runDaemon, type DaemonOptions } from "./run.js";
