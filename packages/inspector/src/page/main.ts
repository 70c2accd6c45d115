import { ask, Refusal, setToken } from "./api.js";
import { choices } from "./choices.js";
import { byId, fill } from "./dom.js";
import { showAlerts } from "./panels/alerts.js";
import { showCluster } from "./panels/cluster.js";
import { showCrashes } from "./panels/crashes.js";
import { showDetails } from "./panels/details.js";
import { showDeadLetters } from "./panels/letters.js";
import { showMailboxes } from "./panels/mailboxes.js";
import { showSequence } from "./panels/sequence.js";
import { showTiles } from "./panels/tiles.js";
import { showTime } from "./panels/time.js";
import type { View } from "./protocol.js";
import { showTree } from "./tree/tree.js";
import { count, duration } from "./units.js";

/** The least time between two views, however fast actors crash. */
const REST_MS = 200;
const RETRY_MS = 2000;
/** A process whose event loop is stuck still accepts connections, so only silence shows it. */
const SILENCE_MS = 10_000;

/** The tree is fitted to the room that those before it leave. */
const PANELS = [
  showAlerts,
  showTiles,
  showTree,
  showSequence,
  showDetails,
  showMailboxes,
  showCrashes,
  showDeadLetters,
  showTime,
  showCluster,
];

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
  else if (troubled > 0) setState("warn", `Live, ${count(troubled)} down`);
  else if (view.alerts.some(({ kind }) => kind !== "children-died")) setState("warn", "Live, children dying");
  else setState("good", "Live");
  for (const part of PANELS) part(view);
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
