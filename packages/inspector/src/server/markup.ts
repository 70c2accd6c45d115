const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='%237c8cff' stroke='%237c8cff'" +
  "%3E%3Cpath d='M5 19 12 6l7 13' fill='none' stroke-width='1.6'/%3E%3Ccircle cx='12' cy='6' r='3.2'/%3E" +
  "%3Ccircle cx='5' cy='19' r='2.6'/%3E%3Ccircle cx='19' cy='19' r='2.6'/%3E%3C/svg%3E";

const tab = (id: string, title: string, open = false): string =>
  `<button id="${id}-tab" type="button" role="tab" aria-controls="${id}" aria-selected="${open}">` +
  `${title}<small></small></button>`;

/** The page's skeleton. It is the same for every system: the script fills it in, and only ever with text. */
export const MARKUP = /* HTML */ `<!doctype html>
  <html lang="en">
    <head>
      <meta charset="utf-8" />
      <meta name="viewport" content="width=device-width, initial-scale=1" />
      <title>Troupe inspector</title>
      <link rel="icon" href="${ICON}" />
      <link rel="stylesheet" href="style.css" />
      <script type="module" src="page/main.js"></script>
    </head>
    <body>
      <header>
        <img src="${ICON}" alt="" width="22" height="22" />
        <h1>Troupe</h1>
        <span id="process"></span>
        <span id="state" role="status">Connecting</span>
        <button id="pause" type="button">Pause</button>
      </header>
      <form id="login" hidden>
        <label for="token">This inspector needs its token.</label>
        <input id="token" type="password" autocomplete="off" required />
        <button>Open</button>
      </form>
      <section id="alerts" aria-label="What is wrong now"></section>
      <main>
        <section id="tiles" aria-label="Totals"></section>
        <section id="tree-panel" class="panel">
          <nav role="tablist">${tab("supervision", "Supervision tree", true)}${tab("trace", "Trace")}</nav>
          <div id="supervision" role="tabpanel">
            <div id="tools">
              <small>▪ supervisor &nbsp; ✉ mail &nbsp; ↻ restarts &nbsp; ✕ children that failed</small>
              <button id="zoom-out" type="button" aria-label="Zoom out">−</button>
              <output id="scale"></output>
              <button id="zoom-in" type="button" aria-label="Zoom in">+</button>
              <button id="fit" type="button">Fit</button>
            </div>
            <div id="viewport" class="scroll">
              <div id="scaled">
                <div id="tree">
                  <svg id="edges" aria-hidden="true"></svg>
                  <div id="nodes"></div>
                </div>
              </div>
            </div>
          </div>
          <div id="trace" class="scroll" role="tabpanel" hidden>
            <div id="diagram" hidden>
              <div id="lanes"></div>
              <div id="steps"></div>
            </div>
            <p id="trace-hint" class="empty"></p>
          </div>
        </section>
        <section id="details-panel" class="panel">
          <h2>
            <span>Actor</span> <button id="start-trace" type="button" hidden>Trace</button
            ><button id="kill" type="button" hidden>Kill</button>
          </h2>
          <div class="scroll">
            <div id="details"></div>
            <div id="contents-box" hidden>
              <h3>State and mail <button id="reread" type="button">Read again</button></h3>
              <pre id="contents"></pre>
            </div>
          </div>
        </section>
        <section id="crashes-panel" class="panel">
          <nav role="tablist">
            ${tab("crashes", "Crashes", true)}${tab("letters", "Dead letters")}${tab("time", "Time")}
            ${tab("cluster", "Cluster")}
          </nav>
          <div id="crashes" class="scroll" role="tabpanel"></div>
          <div id="letters" class="scroll" role="tabpanel" hidden></div>
          <div id="time" class="scroll" role="tabpanel" hidden></div>
          <div id="cluster" class="scroll" role="tabpanel" hidden></div>
        </section>
        <section id="mailboxes-panel" class="panel">
          <h2>
            <span>Busiest mailboxes</span>
            <input id="filter" type="search" placeholder="Find a name or a key" aria-label="Find a name or a key" />
          </h2>
          <div class="scroll">
            <table>
              <thead>
                <tr id="columns"></tr>
              </thead>
              <tbody id="mailboxes"></tbody>
            </table>
            <p id="no-match" class="empty" hidden>
              Nothing that runs has that name or key. An entity runs only while it is in use.
            </p>
          </div>
        </section>
      </main>
    </body>
  </html>`;
