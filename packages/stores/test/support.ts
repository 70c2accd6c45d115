import { PostgresServer, postgresFolder } from "../../bench/src/suites/entities/postgres-server.js";

export { PostgresServer };

/** Tests that need Postgres. Without it they fail if CI is set, and are otherwise skipped. */
export function withPostgres(title, define) {
  if (postgresFolder === undefined) {
    const text = `${title}: Postgres is not installed`;
    if (process.env.CI) return test(title, () => Promise.reject(new Error(`${text}, and CI may not skip this`)));
    process.stderr.write(`Skipped ${text}.\n`);
    return test.skip(text, () => {});
  }
  describe(title, () => {
    let server;
    beforeAll(async () => void (await (server = new PostgresServer()).start()), 60_000);
    afterAll(() => server.close());
    define(() => server);
  });
}
