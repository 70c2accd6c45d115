import { ask } from "../api.js";
import { choices } from "../choices.js";
import { badge, byId, element, fill } from "../dom.js";
import type { Details, View } from "../protocol.js";
import { openTab } from "../tabs.js";
import { ago, count } from "../units.js";

let actor: Details | undefined;

export function showDetails({ selected, allows }: View): void {
  const changed = selected?.key !== actor?.key || selected?.id !== actor?.id;
  actor = selected;
  byId("start-trace").hidden = actor === undefined;
  byId("kill").hidden = !(allows.control && actor?.killable);
  byId("contents-box").hidden = !(allows.contents && actor?.id !== undefined);
  if (changed && !byId("contents-box").hidden) void readContents();
  const hint = choices.selected === "" ? "Select an actor in the tree or the list." : "That actor is gone.";
  fill(byId("details"), ...(actor === undefined ? [element("p", "empty", hint)] : describe(actor)));
}

function describe(details: Details): HTMLElement[] {
  const { id, name, role, status, thread, pid, links, linkCount, lastCrash, descendants, entities, dying } = details;
  const process = pid === undefined ? "" : ` of process ${pid}`;
  const unlisted = linkCount > links.length ? ` and ${count(linkCount - links.length)} more` : "";
  const facts = {
    Instance: `${id === undefined ? "none" : `#${id}`}, on ${thread === 0 ? "the main thread" : `thread ${thread}`}${process}`,
    Key: details.entityKey,
    Handling: details.handling,
    "Waiting for": details.waitingFor,
    Mailbox: count(details.mailboxSize),
    Restarts: count(details.restarts),
    Descendants: entities === undefined && (role === "supervisor" || descendants > 0) ? count(descendants) : undefined,
    Entities: entities && `${count(entities.running)} running, with ${count(entities.mail)} messages waiting`,
    Children: dying > 0 ? `${count(dying)} failed in the last minute` : undefined,
    Links: linkCount === 0 ? "none" : links.join(", ") + unlisted,
  };
  const rows = Object.entries(facts).flatMap(([term, fact]) =>
    fact === undefined ? [] : [element("dt", "", term), element("dd", "", fact)],
  );
  const title = element("div", `title ${role} ${status}`, element("i", "dot"), name, badge(status, status));
  const parts: HTMLElement[] = [title, element("dl", "", ...rows)];
  if (lastCrash === undefined) return parts;
  parts.push(element("h3", "", `Last crash, ${ago(lastCrash.age)}`), element("div", "reason", lastCrash.reason));
  const frames = lastCrash.stack?.replace(`${lastCrash.reason}\n`, "").replace(/^ {4}at /gm, "at ");
  return frames === undefined ? parts : [...parts, element("pre", "", frames)];
}

async function readContents(): Promise<void> {
  if (actor === undefined) return;
  const { key } = actor;
  fill(byId("contents"), "Reading…");
  const text = await ask("contents", new URLSearchParams({ key })).then(
    (contents) => JSON.stringify(contents, null, 2),
    (error: Error) => error.message,
  );
  if (actor?.key === key) fill(byId("contents"), text);
}

byId("start-trace").onclick = () => openTab("trace");
byId("reread").onclick = readContents;
byId("kill").onclick = () => {
  if (actor === undefined) return;
  const query = new URLSearchParams({ key: actor.key, id: String(actor.id) });
  if (!confirm(`Kill ${actor.name}? The message that it is handling is lost.`)) return;
  ask("kill", query, { method: "POST" }).catch((error: Error) => alert(error.message));
};
