import { supervisor } from "troupe/behaviors";
import { onThread } from "troupe/threads";
import { failure } from "../../core/test/support.js";
import { patient, threaded } from "./support.js";

const { Bank, Vault } = onThread(new URL("fixtures/secrets.js", import.meta.url));
const actors = new Set();

threaded(
  "a worker's crashes, give-ups and snapshots are masked, and go through the parent's redact",
  async (system, { lines }) => {
    const app = await system.start(supervisor({ name: "app", strategy: "escalate", children: { bank: Bank() } }));
    const vault = patient(app.children.bank.children.vault);
    const restarted = () => patient(app.children.bank).call("listChildren");
    await failure(vault.call("failPlainly"));
    await restarted();
    await failure(vault.call("fail"));
    await restarted();
    const snapshot = await system.snapshot({ contents: true, timeout: 50_000 });
    expect(snapshot.actors[0].children[0].children[0].lastCrash.reason).toMatch(/^Error: account N at redis/);
    await failure(vault.call("fail"));
    await failure(app.join());
    expect(lines.filter(({ msg }) => msg.includes("account N at redis://[redacted]@cache"))).toHaveLength(3);
    const texts = JSON.stringify([lines, snapshot], (_, value) => (typeof value === "number" ? 0 : value));
    expect(texts).not.toMatch(/hunter2|\b4711\b/);
    expect(actors).toContain("app/bank/vault");
  },
  {
    redact(value, _, actor) {
      actors.add(actor);
      return value.stack ? value.message.replace("4711", "N") : { ...value, account: undefined };
    },
  },
);

threaded("a worker's child that stops with an error is logged once", async (system, { lines }) => {
  const app = await system.start(supervisor({ name: "app", strategy: "escalate", children: { vault: Vault() } }));
  await patient(app.children.vault).call("quit");
  await failure(app.join());
  expect(lines.map(({ msg }) => msg.split(":")[0])).toEqual([
    "app/vault crashed",
    "app gives up after app/vault exited with Error",
  ]);
});
