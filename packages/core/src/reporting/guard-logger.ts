import type { Logger } from "pino";

/** One of pino's internal keys. Each copy of pino has symbols of its own, so it is found by its description. */
export function pinoSymbol(logger: Logger, description: string): symbol | undefined {
  for (let object: object | null = logger; object !== null; object = Reflect.getPrototypeOf(object)) {
    const found = Object.getOwnPropertySymbols(object).find((symbol) => symbol.description === description);
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Has `child`, and the loggers made from it, call `failed` where they would throw. Its parent is not changed. */
export function guardLogger(child: Logger, failed: (error: unknown) => void): Logger {
  const key = pinoSymbol(child, "pino.write");
  if (key === undefined) return child;
  const write = Reflect.get(child, key) as (...args: unknown[]) => void;
  Reflect.set(child, key, function (this: Logger, ...args: unknown[]) {
    try {
      write.apply(this, args);
    } catch (error) {
      failed(error);
    }
  });
  return child;
}
