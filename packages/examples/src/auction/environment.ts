import { z } from "zod";

const port = z.coerce.number().int().min(0).max(65_535);

const Environment = z.object({
  PORT: port.default(3000),
  HOST: z.string().optional(),
  INSPECTOR_PORT: port.default(0),
  SQLITE_FILE: z.string().default("auction.db"),
  DATABASE_URL: z.string().optional(),
  NATS_URL: z.string().optional(),
  OTEL_EXPORTER_OTLP_ENDPOINT: z.url().optional(),
  QUIET_SECONDS: z.coerce.number().positive().default(60),
});

/** An empty variable counts as unset. A bad one ends the process. */
export function readEnvironment() {
  const { data, error } = Environment.safeParse(Object.fromEntries(Object.entries(process.env).filter(([, v]) => v)));
  if (data !== undefined) return data;
  console.error(z.prettifyError(error));
  process.exit(2);
}
