import { choices } from "./choices.js";
import { byId, fill } from "./dom.js";

/** Opens the pane that has this id, and closes the others of its panel. */
export function openTab(id: string): void {
  for (const tab of byId(`${id}-tab`).parentElement!.querySelectorAll("[role=tab]")) {
    const pane = tab.getAttribute("aria-controls")!;
    tab.ariaSelected = String(pane === id);
    byId(pane).hidden = pane !== id;
  }
  choices.measure({ profile: !byId("time").hidden, trace: !byId("trace").hidden });
}

/** Shows a figure beside a tab's title. */
export function setTabCount(id: string, text: string | false): void {
  fill(byId(`${id}-tab`).querySelector("small")!, text);
}

for (const tab of document.querySelectorAll<HTMLElement>("[role=tab]")) {
  tab.onclick = () => openTab(tab.getAttribute("aria-controls")!);
}
