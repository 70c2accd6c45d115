import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { jetstreamManager } from "@nats-io/jetstream";
import { Kvm } from "@nats-io/kv";
import { connect } from "@nats-io/transport-node";
import { createName, createSystem, TroupeError } from "troupe";
import { clusterNode, singleton } from "troupe/cluster";
import { check, compile, pages, programsOf } from "../../../test/doc-programs.js";
import { failure, silent } from "../../core/test/support.js";
import { Echo, Journal, NatsServer, withNats } from "./support.js";

const name = createName("echo");
const CONFIG = "jetstream {}\nmax_payload: 65536\nauthorization { token: open-sesame }";

withNats(
  "nodes on a server",
  ({ server, atEnd }) => {
    let cluster = 0;
    beforeEach(() => void cluster++);
    const nats = () => ({ servers: server().url, token: "open-sesame" });

    async function join(node, options = {}, childOptions = {}) {
      const system = createSystem({ logger: silent });
      atEnd(() => system.shutdown());
      const spec = clusterNode({ name: node, nats: nats(), cluster: `test ${cluster}`, ...options });
      return { system, cluster: await system.start(spec.with(childOptions)) };
    }

    async function pair(first = "a", second = "b") {
      const [a, b] = await Promise.all([join(first), join(second)]);
      b.cluster.expose(name, await b.system.start(Echo(second)));
      return { a, b, echo: await a.cluster.whereis(second, name) };
    }

    test("values keep their types, cycles and refs", async () => {
      const { a, echo } = await pair();
      const { ref } = a.system.inbox();
      const plain = {
        map: new Map([[1n << 70n, new Set([new Date(5)])]]),
        binary: [Buffer.from("hi"), new Float64Array([0.5]), new Uint8Array([1, 2, 3]).subarray(1)],
        odd: [undefined, NaN, -0, -Infinity, /x/g, "\ud800 😀 \n"],
      };
      const error = new TroupeError("full", "outer", { cause: new TypeError("inner") });
      const value = { plain, ref, error };
      value.self = value;
      const copy = await echo.call("echo", value);
      expect(copy.plain).toEqual(plain);
      expect([copy.self === copy, copy.ref === ref, Buffer.isBuffer(copy.plain.binary[0])]).toEqual([true, true, true]);
      expect(copy.error).toBeInstanceOf(TroupeError);
      expect([copy.error.code, copy.error.stack, copy.error.cause.name]).toEqual(["full", error.stack, "TypeError"]);
      const deep = Array.from({ length: 495 }).reduce((inner) => ({ inner }), "core");
      expect(JSON.stringify(await echo.call("echo", deep))).toBe(JSON.stringify(deep));
    });

    test("a message over the payload limit goes in parts, and one over the limit of those fails alone", async () => {
      const { echo } = await pair();
      const [big, tooBig] = ["é<".repeat(200_000), Buffer.alloc(49 * 2 ** 20)];
      const calls = [
        echo.call("add", 1),
        echo.call("add", big),
        failure(echo.call("add", tooBig)),
        echo.call("add", 2),
      ];
      const [first, second, refused, last] = await Promise.all(calls);
      expect([first, second === big, refused.code, last]).toEqual([1, true, "unserializable", 2]);
      expect(refused.message).toMatch(/the limit between nodes is 67108864/);
      expect((await failure(echo.call("echo", JSON.parse('{"__proto__":1}')))).code).toBe("unserializable");
      expect(await echo.call("tag")).toBe("b");
    });

    test("names with dots, spaces and wildcards are only names", async () => {
      const spy = await connect(nats());
      atEnd(() => spy.close());
      const subjects = new Journal();
      spy.subscribe("troupe.>", { callback: (_, message) => subjects.add(message.subject) });
      await spy.flush();
      cluster = "*.>";
      const { a, b, echo } = await pair(">", "a.* b\r\n@é");
      cluster = 100;
      const key = createName("jobs.> *");
      await b.system.start(singleton(b.cluster, key, Echo));
      expect([await echo.call("tag"), a.cluster.listNodes()]).toEqual(["a.* b\r\n@é", ["a.* b\r\n@é"]]);
      expect(await a.cluster.addressOf(key).call("tag")).toBeGreaterThan(0);
      await subjects.find((subject) => subject.includes(".to."));
      for (const subject of subjects.all) expect(subject).toMatch(/^troupe\.\w+\.(all|to\.\w+\.\w+)$/);
    });

    test("a second live node with a name is refused, until the first has left, or in another cluster", async () => {
      const { a, b, echo } = await pair();
      const events = new Journal();
      a.cluster.subscribe(events.add);
      expect(await failure(join("b"))).toMatchObject({ code: "duplicate", message: expect.stringContaining('"b"') });
      await join("b", { cluster: "x".repeat(20) + ".".repeat(20) });
      expect([await echo.call("tag"), events.all]).toEqual(["b", []]);
      await b.system.shutdown();
      await join("b");
      await events.find(({ type }) => type === "node-up");
      expect(events.all.map(({ type }) => type)).toEqual(["node-down", "node-up"]);
    });

    test("a start fails clearly with wrong credentials, or without JetStream", async () => {
      const refused = await failure(join("a", { nats: { ...nats(), token: "wrong" } }));
      expect([refused.code, refused.message]).toEqual(["noconnection", expect.stringMatching(/Authorization/i)]);
      const bare = await new NatsServer("").start();
      atEnd(() => bare.close());
      expect((await failure(join("a", { nats: { servers: bare.url } }))).message).toMatch(/JetStream must be on/);
    });

    test("a node that is asked for TLS refuses a server without it", async () => {
      const secure = `tls://${server().url}`;
      for (const options of [{ tls: {} }, { servers: secure }, { servers: [secure], tls: undefined }]) {
        const refused = await failure(join("a", { nats: { ...nats(), ...options } }));
        expect([refused.code, refused.message]).toEqual(["noconnection", expect.stringContaining("support 'tls'")]);
      }
    });

    test("nodes talk over TLS, and each side checks the other's certificate", async () => {
      const folder = mkdtempSync(`${tmpdir()}/troupe-tls-`);
      atEnd(() => rmSync(folder, { recursive: true }));
      const [certFile, keyFile] = [`${folder}/cert.pem`, `${folder}/key.pem`];
      const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=localhost";
      const names = ["-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"];
      execFileSync("openssl", [...request.split(" "), ...names, "-keyout", keyFile, "-out", certFile], {
        stdio: "pipe",
      });
      const config = { cert_file: certFile, key_file: keyFile, ca_file: certFile, verify: true, timeout: 30 };
      const secure = await new NatsServer(`jetstream {}\ntls ${JSON.stringify(config, null, 1)}`).start();
      atEnd(() => secure.close());
      const over = (tls, more) => ({ nats: { servers: `tls://${secure.url}`, tls, ...more } });

      const trusted = over({ caFile: certFile, certFile, keyFile });
      const [a, b] = [await join("a", trusted), await join("b", trusted)];
      b.cluster.expose(name, await b.system.start(Echo("b")));
      expect(await (await a.cluster.whereis("b", name)).call("tag")).toBe("b");

      expect((await failure(join("c", over({ certFile, keyFile })))).message).toMatch(/self.signed certificate/);
      // The last attempt has a third of the start's time to fail in, which has to outlast a pause of the process.
      const anonymous = await failure(join("c", over({ caFile: certFile }, { timeout: 500 }), { startTimeout: 9000 }));
      expect([anonymous.code, anonymous.message]).toEqual(["noconnection", expect.stringContaining("certificate")]);
    });

    test("a node that stops while its server does not answer leaves no socket open", async () => {
      const own = await new NatsServer().start();
      atEnd(() => own.close());
      const { system } = await join("a", { nats: { servers: own.url } });
      await own.kill();
      const mute = createServer().listen(own.port, "127.0.0.1");
      const [socket] = await once(mute, "connection");
      atEnd(() => void (socket.destroy(), mute.close()));
      await Promise.all([once(socket.resume(), "close"), system.shutdown()]);
      expect(socket.bytesRead).toBe(0);
    });

    test("the subjects that the docs list are enough", async () => {
      const api = ["INFO", "CREATE", "MSG.GET"].map((verb) => `$JS.API.STREAM.${verb}.KV_troupe-x`);
      const publish = ["troupe.x.>", "$KV.troupe-x.>", "$JS.API.INFO", ...api];
      const users = [{ user: "u", password: "p", permissions: { publish, subscribe: ["troupe.x.>", "_INBOX.>"] } }];
      const strict = await new NatsServer(`jetstream {}\nauthorization ${JSON.stringify({ users }, null, 1)}`).start();
      atEnd(() => strict.close());
      const options = { cluster: "x", nats: { servers: strict.url, user: "u", pass: "p" } };
      const [a, b] = [await join("a", options), await join("b", options)];
      await b.system.start(singleton(b.cluster, name, Echo));
      expect(await a.cluster.addressOf(name).call("echo", 1)).toBe(1);
    });

    test("a node whose bucket is lost exits, and the next one makes it again", async () => {
      const options = { cluster: "emptied", nodeTimeout: 1000 };
      const { cluster: node } = await join("a", options);
      const admin = await connect(nats());
      atEnd(() => admin.close());
      await (await new Kvm(admin).open("troupe-emptied")).destroy();
      expect((await failure(node.join())).message).toMatch(/the store was emptied/);
      expect((await join("a", options)).cluster.alive).toBe(true);
    });

    test("a name is free at once after the bucket has been purged, however often", async () => {
      const admin = await connect(nats());
      atEnd(() => admin.close());
      for (let round = 0; round < 3; round++) {
        const { system } = await join("a", { cluster: "purged" });
        await system.shutdown();
        expect((await (await jetstreamManager(admin)).streams.purge("KV_troupe-purged")).purged).toBe(1);
      }
    });

    test("a node whose connection is closed for good exits, for its supervisor to restart", async () => {
      const own = await new NatsServer().start();
      atEnd(() => own.close());
      const { cluster: node } = await join("a", { nats: { servers: own.url, reconnect: false } });
      await own.kill();
      expect((await failure(node.join())).code).toBe("noconnection");
    });
  },
  CONFIG,
);

withNats("the docs", ({ server }) => {
  test("each program that needs a server prints what its page says", async () => {
    const programs = pages.flatMap(programsOf).filter(({ tags }) => tags.includes("nats"));
    expect(programs.length).toBeGreaterThan(0);
    expect(await compile("cluster-docs", programs)).toBe("");
    for (const program of programs) await check("cluster-docs", program, { NATS_URL: server().url });
  });
});
