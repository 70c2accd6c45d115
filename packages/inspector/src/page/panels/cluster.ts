import { byId, element, fill, svg } from "../dom.js";
import type { Cluster, View } from "../protocol.js";
import { setTabCount } from "../tabs.js";
import { count, plural } from "../units.js";

/** As the cluster's formats fix it. */
const SHARDS = 256;
const COLORS = 6;

export function showCluster({ cluster: { nodes, sets } }: View): void {
  byId("cluster-tab").hidden = nodes.length + sets.length === 0 && byId("cluster").hidden;
  const up = nodes.reduce((sum, node) => sum + node.nodes.length + 1, 0);
  setTabCount("cluster", nodes.length > 0 && (nodes.every((node) => node.connected) ? count(up) : "cut off"));
  const members = nodes.map(({ node, connected, nodes: others }) =>
    element(
      "div",
      "members",
      element("span", "caption", "Nodes"),
      member(node, connected ? "good" : "bad", connected ? "this node" : "this node, not connected"),
      ...others.map((other) => member(other, "good", "up")),
    ),
  );
  const empty = members.length === 0 && element("p", "empty", "No cluster node is running in this system.");
  fill(byId("cluster"), empty, ...members, ...sets.map(drawSet));
}

function member(name: string, tone: string, state: string): HTMLElement {
  return element(
    "span",
    `member ${tone}`,
    element("i", "dot"),
    element("span", "name", name),
    element("small", "", state),
  );
}

function drawSet({ name, owners }: Cluster["sets"][number]): HTMLElement {
  const strip = svg("svg", { viewBox: `0 0 ${SHARDS} 1`, preserveAspectRatio: "none", "aria-hidden": "true" });
  let from = 0;
  const legend = owners.map(({ node, shards }, i) => {
    const color = `color-${i % COLORS}`;
    strip.append(svg("rect", { class: color, x: from, width: shards.length, height: 1 }));
    from += shards.length;
    return Object.assign(member(node, color, plural(shards.length, "shard")), { title: shards.join(", ") });
  });
  const unowned = SHARDS - new Set(owners.flatMap(({ shards }) => shards)).size;
  const missing = unowned > 0 && element("small", "", `${count(unowned)} not in use, or moving`);
  const heading = element("div", "members", element("span", "caption name", name), ...legend, missing);
  return element("div", "shards", heading, strip);
}
