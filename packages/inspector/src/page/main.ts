import { ask, Refusal, setToken } from "./api.js";
import { choices } from "./choices.js";
import { showCrashes } from "./crashes.js";
import { showDetails } from "./details.js";
import { byId, fill } from "./dom.js";
import { showMailboxes } from "./mailboxes.js";
import type { View } from "./protocol.js";
import { showTiles } from "./tiles.js";
import { showTree } from "./tree.js";
import { count, duration } from "./units.js";

/** The least time between two views, however fast actors crash. */
const REST_MS = 200;
const RETRY_MS = 2000;
/** A process whose event loop is stuck still accepts connections, so only silence shows it. */
const SILENCE_MS = 10_000;

let paused = false;
let watching = new AbortController();

/** Shows a view at once, and then each next one, until it is called again. A hidden page costs the system nothing. */
async function watch(): Promise<void> {
  watching.abort();
  const { signal } = (watching = new AbortController());
  let after: number | undefined;
  do {
    const query = choices.query;
    if (after !== undefined) query.set("after", String(after));
    try {
      const view = await ask<View>("view", query, {
        signal: AbortSignal.any([signal, AbortSignal.timeout(SILENCE_MS)]),
      });
      after = view.version;
      show(view);
    } catch (error) {
      if (signal.aborted) return;
      if (error instanceof Refusal && error.status === 401) return askForToken();
      after = undefined;
      setState("bad", error instanceof Refusal ? error.message : "No answer, trying again", true);
    }
    await new Promise((resolve) => setTimeout(resolve, after === undefined ? RETRY_MS : REST_MS));
  } while (!signal.aborted && !paused && !document.hidden);
}

function show(view: View): void {
  const { troubled, process } = view;
  byId("login").hidden = true;
  fill(byId("process"), `pid ${process.pid} · Node ${process.node} · up ${duration(process.uptime)}`);
  if (paused) setState("idle", "Paused");
  else if (troubled === 0) setState("good", "Live");
  else setState("warn", `Live, ${count(troubled)} down`);
  for (const part of [showTiles, showTree, showDetails, showMailboxes, showCrashes]) part(view);
}

function setState(tone: string, text: string, offline = false): void {
  byId("state").className = tone;
  fill(byId("state"), text);
  document.body.classList.toggle("offline", offline);
  document.title = `${text} · Troupe inspector`;
}

function askForToken(): void {
  setState("warn", sessionStorage.getItem("token") === null ? "Locked" : "Wrong token");
  byId("login").hidden = false;
  byId("token").focus();
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  setToken(byId<HTMLInputElement>("token").value);
  void watch();
};
byId("pause").onclick = () => {
  paused = !paused;
  fill(byId("pause"), paused ? "Resume" : "Pause");
  void watch();
};
document.addEventListener("visibilitychange", () => void (document.hidden || paused || watch()));
choices.onChange = () => void watch();
void watch();
