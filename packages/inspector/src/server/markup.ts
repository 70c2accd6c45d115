const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='%237c8cff' stroke='%237c8cff'" +
  "%3E%3Cpath d='M5 19 12 6l7 13' fill='none' stroke-width='1.6'/%3E%3Ccircle cx='12' cy='6' r='3.2'/%3E" +
  "%3Ccircle cx='5' cy='19' r='2.6'/%3E%3Ccircle cx='19' cy='19' r='2.6'/%3E%3C/svg%3E";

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
      <main>
        <section id="tiles" aria-label="Totals"></section>
        <section id="tree-panel" class="panel">
          <h2>Supervision tree <small>▪ supervisor &nbsp; ● worker &nbsp; ✉ mail &nbsp; ↻ restarts</small></h2>
          <div class="scroll">
            <div id="tree">
              <svg id="edges" aria-hidden="true"></svg>
              <div id="nodes"></div>
            </div>
          </div>
        </section>
        <section id="details-panel" class="panel">
          <h2>Actor <button id="kill" type="button" hidden>Kill</button></h2>
          <div class="scroll">
            <div id="details"></div>
            <div id="contents-box" hidden>
              <h3>State and mail <button id="reread" type="button">Read again</button></h3>
              <pre id="contents"></pre>
            </div>
          </div>
        </section>
        <section id="crashes-panel" class="panel">
          <h2>Recent crashes</h2>
          <div id="crashes" class="scroll"></div>
        </section>
        <section id="mailboxes-panel" class="panel">
          <h2>
            Busiest mailboxes <input id="filter" type="search" placeholder="Find an actor" aria-label="Find an actor" />
          </h2>
          <div class="scroll">
            <table>
              <thead>
                <tr id="columns"></tr>
              </thead>
              <tbody id="mailboxes"></tbody>
            </table>
          </div>
        </section>
      </main>
    </body>
  </html>`;
