/** Milliseconds that a call, a start or a stop may take, unless an option says otherwise. */
export const DEFAULT_TIMEOUT = 5000;
