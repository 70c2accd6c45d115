export const STYLE = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f3f4f8, #0d1017);
  --panel: light-dark(#ffffff, #141923);
  --raised: light-dark(#f5f6fa, #1c2331);
  --line: light-dark(#dfe2ea, #273042);
  --edge: light-dark(#bcc3d2, #3a465e);
  --text: light-dark(#1c2230, #dfe4ee);
  --dim: light-dark(#5f697d, #8c97ad);
  --accent: light-dark(#4556d9, #8b9aff);
  --good: light-dark(#128554, #46cf94);
  --warn: light-dark(#a36200, #f2b350);
  --bad: light-dark(#cf2f45, #ff7385);
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
* { box-sizing: border-box; scrollbar-width: thin; scrollbar-color: var(--edge) transparent; }
[hidden] { display: none !important; }
body {
  display: flex; flex-direction: column; height: 100vh; margin: 0; background: var(--page); color: var(--text);
  font: 13px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
button, input { padding: 3px 10px; border: 1px solid var(--line); border-radius: 6px; background: var(--raised); color: inherit; font: inherit; }
button { cursor: pointer; }
button:hover { border-color: var(--accent); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -1px; }
pre {
  margin: 6px 0 0; padding: 8px 10px; overflow-x: auto; border-radius: 6px; background: var(--page);
  color: var(--dim); font: 11.5px/1.55 var(--mono);
}

.running, .good { --tone: var(--good); }
.starting, .stopping, .restarting, .warn { --tone: var(--warn); }
.unresponsive, .bad { --tone: var(--bad); }
.stopped, .idle { --tone: var(--dim); }
.dot { display: inline-block; flex: none; width: 8px; height: 8px; border-radius: 50%; background: var(--tone); }
.supervisor .dot { border-radius: 1.5px; }
.badge, #state {
  flex: none; padding: 0 6px; border-radius: 9px; color: var(--tone); font-size: 11px; line-height: 18px; white-space: nowrap;
  background: color-mix(in srgb, var(--tone) 14%, transparent);
}
.badge.solid { background: var(--tone); color: var(--panel); font-weight: 600; }
.name { font: 12px var(--mono); unicode-bidi: isolate; }
small { color: var(--dim); }
.calm { --tone: var(--accent); }
.empty, #crashes:empty::before { display: block; margin: 0; padding: 28px 14px; color: var(--dim); text-align: center; }
#crashes:empty::before { content: "Nothing has crashed since the inspector started."; }

header { display: flex; align-items: center; gap: 10px; padding: 12px 18px 10px; }
h1 { margin: 0; font-size: 16px; }
#process { flex: 1; padding-left: 6px; color: var(--dim); }
#state { padding: 3px 12px; border-radius: 12px; font-size: 12px; }
#pause { min-width: 72px; }
#login { display: flex; align-items: center; gap: 10px; margin: 20vh auto; }
#login:not([hidden]) ~ main { display: none; }

main {
  display: grid; flex: 1; min-height: 0; gap: 10px; padding: 0 14px 14px;
  grid-template:
    "tiles tiles" auto "tree details" minmax(0, 10fr) "tree mailboxes" minmax(0, 3fr) "crashes mailboxes" minmax(0, 6fr)
    / minmax(0, 9fr) minmax(0, 4fr);
}
#alerts { display: grid; flex: none; gap: 4px; max-height: 124px; margin: 0 14px 10px; overflow-y: auto; }
#alerts:empty, #login:not([hidden]) ~ #alerts { display: none; }
.alert {
  display: flex; align-items: center; gap: 12px; min-width: 0; height: 34px; padding: 0 14px 0 8px; border-radius: 10px; text-align: left; white-space: nowrap;
  border-color: color-mix(in srgb, var(--tone) 45%, transparent); background: color-mix(in srgb, var(--tone) 9%, var(--panel));
}
.alert .badge { min-width: 104px; text-align: center; }
.alert .name { flex: none; max-width: 30%; overflow: hidden; font-size: 13px; font-weight: 600; text-overflow: ellipsis; }
.alert .why { flex: 1; overflow: hidden; text-overflow: ellipsis; }
.alert .facts { color: var(--tone); }
.offline :is(main, #alerts) { opacity: 0.45; }
#tiles { display: grid; grid-area: tiles; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 10px; }
#tree-panel { grid-area: tree; }
#details-panel { grid-area: details; }
#crashes-panel { grid-area: crashes; }
#mailboxes-panel { grid-area: mailboxes; }
.panel, .tile { overflow: hidden; border: 1px solid var(--line); border-radius: 10px; background: var(--panel); }
.panel { display: flex; flex-direction: column; }
.scroll { flex: 1; overflow: auto; }
h2, h3 { display: flex; flex: none; align-items: center; justify-content: space-between; gap: 10px; margin: 0; font-size: 13px; }
h2 { height: 38px; padding: 0 8px 0 14px; border-bottom: 1px solid var(--line); }
h3 { margin-top: 14px; color: var(--dim); font-size: 12px; font-weight: 400; }
h2 :is(small, input, button) { font-size: 12px; font-weight: 400; }
h2 span { flex: 1; white-space: nowrap; }
h2 input { min-width: 0; }
nav { display: flex; flex: none; gap: 18px; height: 38px; padding: 0 14px; border-bottom: 1px solid var(--line); }
[role="tab"] { margin-bottom: -1px; padding: 0; border-width: 0 0 2px; border-color: transparent; border-radius: 0; background: none; color: var(--dim); font-weight: 600; white-space: nowrap; }
[role="tab"][aria-selected="true"] { border-color: var(--accent); color: var(--text); }
[role="tab"] small:not(:empty) { margin-left: 6px; padding: 1px 6px; border-radius: 9px; background: var(--raised); font-weight: 400; }

.tile span { display: block; padding: 8px 12px 0; color: var(--dim); font-size: 12px; }
.tile strong { display: block; padding: 0 12px; font-size: 20px; line-height: 1.25; }
.tile svg { display: block; width: 100%; height: 24px; }
.tile path { fill: color-mix(in srgb, var(--tone) 14%, transparent); stroke: var(--tone); stroke-width: 1.3; vector-effect: non-scaling-stroke; }

#tree-panel { position: relative; }
#supervision { display: flex; flex: 1; min-height: 0; }
#tools { position: absolute; top: 7px; right: 8px; display: flex; align-items: center; gap: 4px; font-size: 12px; }
#tools small { margin-right: 14px; font-size: 11px; }
#tools button { padding: 2px 9px; }
#scale { min-width: 44px; color: var(--dim); text-align: center; }
#fit[aria-pressed="true"] { color: var(--accent); }
#viewport { display: flex; cursor: grab; user-select: none; }
#scaled { flex: none; margin: auto; overflow: clip; }
#tree { position: relative; transform-origin: 0 0; }
#edges rect { fill: var(--page); stroke: var(--line); }
#edges { position: absolute; width: 100%; height: 100%; }
#edges path { fill: none; stroke: var(--edge); stroke-width: 1.3; }
#edges .lit { stroke: var(--accent); stroke-width: 1.8; }
.node {
  position: absolute; display: flex; height: 26px; border: 1px solid var(--edge); border-radius: 13px; background: var(--raised);
  transition: border-color 0.6s, background-color 0.6s;
}
.node.supervisor { border-radius: 6px; font-weight: 600; }
.node button { display: flex; align-items: center; gap: 5px; min-width: 0; padding: 0 4px 0 9px; border: 0; border-radius: inherit; background: none; }
.node .pick { flex: 1; }
.node .fold { flex: none; padding: 0 8px 0 3px; color: var(--dim); font-weight: 400; }
.node .badge { font-weight: 400; }
.node .place { flex: 0 1000 auto; min-width: 22px; overflow: hidden; text-overflow: ellipsis; }
.label { flex: auto; overflow: hidden; text-align: left; text-overflow: ellipsis; white-space: nowrap; unicode-bidi: isolate; }
.node:hover { border-color: var(--accent); }
.node.more, .node.stopped { border-style: dashed; background: var(--panel); color: var(--dim); }
.node.hurt, .node.dying, .node.unresponsive { border-color: var(--bad); background: color-mix(in srgb, var(--bad) 12%, var(--panel)); }
.node.down:not(.unresponsive) { border: 2px dashed var(--warn); background: color-mix(in srgb, var(--warn) 18%, var(--panel)); font-weight: 600; }
.node.selected { outline: 2px solid var(--accent); outline-offset: 1px; }
.restarting .dot, .starting .dot { animation: blink 1.2s infinite alternate; }
@keyframes blink { to { opacity: 0.25; } }

#details-panel .scroll { padding: 12px 14px; }
#kill { color: var(--bad); }
.title { display: flex; align-items: center; gap: 8px; font: 600 14px var(--mono); overflow-wrap: anywhere; }
dl { display: grid; grid-template-columns: 92px minmax(0, 1fr); gap: 4px 10px; margin: 12px 0 0; }
dt { color: var(--dim); }
dd { margin: 0; overflow-wrap: anywhere; }
.reason { color: var(--bad); overflow-wrap: anywhere; }

details { border-bottom: 1px solid var(--line); }
summary { display: flex; align-items: center; gap: 10px; padding: 6px 14px; cursor: pointer; white-space: nowrap; }
summary:hover, tbody tr:hover, tr.selected { background: var(--raised); }
summary::before { content: "›"; color: var(--dim); }
[open] > summary::before { rotate: 90deg; }
summary .name { flex: none; max-width: 40%; overflow: hidden; font: 12px var(--mono); text-overflow: ellipsis; }
summary .reason { flex: 1; overflow: hidden; color: var(--text); text-overflow: ellipsis; }
summary time { flex: none; min-width: 66px; color: var(--dim); font-size: 12px; text-align: right; }
details pre { margin: 0 14px 10px; }

details ul { margin: 0 14px 10px; padding: 0; color: var(--dim); list-style: none; overflow-wrap: anywhere; }
details li .name { margin-right: 10px; color: var(--text); }

table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th { position: sticky; top: 0; padding: 6px 14px 4px; background: var(--panel); color: var(--dim); font-size: 12px; font-weight: 400; text-align: left; white-space: nowrap; }
td { padding: 4px 14px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
#columns th { padding: 0; }
th button { width: 100%; padding: 6px 14px 4px; border: 0; background: none; text-align: inherit; white-space: nowrap; }
th[aria-sort] button { color: var(--text); }
th[aria-sort="descending"] button::after { content: " ↓"; }
th[aria-sort="ascending"] button::after { content: " ↑"; }
#columns th:nth-child(n + 2) { width: 18%; }
#mailboxes-panel :is(th, td):nth-child(n + 3), :is(#letters, #time) :is(th, td):nth-child(n + 4) { text-align: right; }
#mailboxes td { cursor: pointer; }
#mailboxes td:first-child { padding-right: 0; font: 12px var(--mono); }
#mailboxes td:nth-child(2) { padding: 4px 0 4px 8px; color: var(--tone); font-size: 12px; }
#mailboxes td:nth-child(3) {
  background: linear-gradient(to left, color-mix(in srgb, var(--accent) 26%, transparent) var(--share), transparent 0) center / 100% 70% no-repeat;
}
#letters th:first-child, :is(#letters, #time) th:nth-child(n + 4) { width: 12%; }
#letters td .badge { display: inline-block; }
#letters time { color: var(--dim); font-size: 12px; }
#time th:first-child { width: 40%; }
#time .name small { margin-left: 10px; font-size: 11px; }
.bar { display: flex; align-items: center; gap: 8px; }
.bar span { flex: none; min-width: 42px; text-align: right; }
progress { width: 100%; height: 6px; overflow: hidden; border: 0; border-radius: 3px; appearance: none; background: var(--line); }
progress::-webkit-progress-bar { background: none; }
progress::-webkit-progress-value { background: var(--tone); }
progress::-moz-progress-bar { background: var(--tone); }

.members { display: flex; flex-wrap: wrap; align-items: center; gap: 6px 18px; padding: 12px 14px 6px; }
.members .caption { min-width: 110px; color: var(--dim); }
.member { display: flex; align-items: center; gap: 6px; }
.shards svg { display: block; width: calc(100% - 28px); height: 12px; margin: 2px 14px 6px; border-radius: 6px; background: var(--line); }
.shards rect { fill: var(--tone); }
.color-0 { --tone: #6f7fe8; }
.color-1 { --tone: #3aa6b9; }
.color-2 { --tone: #a87bd6; }
.color-3 { --tone: #7fa650; }
.color-4 { --tone: #d184ad; }
.color-5 { --tone: #8794ab; }

#diagram { --clock: 100px; --lane: calc(100% / var(--lanes)); }
#lanes { position: sticky; top: 0; z-index: 1; display: flex; padding: 8px 0 0 var(--clock); background: var(--panel); }
#lanes div { flex: 1; min-width: 0; text-align: center; }
#lanes .name { display: inline-block; max-width: 96%; padding: 3px 10px; overflow: hidden; border: 1px solid var(--edge); border-radius: 13px; background: var(--raised); text-overflow: ellipsis; vertical-align: bottom; white-space: nowrap; }
#lanes .traced .name { border-color: var(--accent); color: var(--accent); }
.step { display: flex; height: 27px; font-size: 12px; }
.step time { flex: none; align-self: end; width: var(--clock); padding-left: 14px; color: var(--dim); font-size: 11px; }
.track { position: relative; flex: 1; background: linear-gradient(to right, transparent calc(50% - 0.5px), var(--line) 0 calc(50% + 0.5px), transparent 0) 0 0 / var(--lane) 100%; }
.track > div { position: absolute; bottom: 4px; left: calc((var(--from) + 0.5) * var(--lane)); color: var(--text); --tone: var(--accent); }
.track span { display: block; padding: 0 10px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.track small { font: 11px var(--mono); }
.track .reply, .track .note { color: var(--dim); --tone: var(--dim); }
.track .failure, .track .crash { color: var(--bad); --tone: var(--bad); }
.arrow { width: calc(var(--span) * var(--lane)); border-bottom: 1.5px solid var(--tone); text-align: center; }
.arrow:is(.reply, .failure) { border-bottom-style: dashed; }
.arrow::after { position: absolute; bottom: -5px; width: 8px; height: 9px; background: var(--tone); content: ""; }
.arrow.right::after { right: 0; clip-path: polygon(0 0, 100% 50%, 0 100%); }
.arrow.left::after { left: 0; clip-path: polygon(100% 0, 0 50%, 100% 100%); }
.arrow.cast::after { bottom: -4px; width: 7px; height: 7px; border-radius: 50%; clip-path: none; }
.remark { max-width: var(--lane); border-radius: 5px; background: color-mix(in srgb, var(--tone) 14%, var(--panel)); translate: -50% 2px; }
#trace-hint:empty { padding: 6px; }

@media (max-width: 900px) {
  body { height: auto; }
  main { grid-template: "tiles" auto "tree" 60vh "details" auto "mailboxes" 40vh "crashes" 40vh / minmax(0, 1fr); }
  #tools small, .alert .facts { display: none; }
}
@media (prefers-reduced-motion: reduce) {
  * { animation: none !important; transition: none !important; }
}
`;
