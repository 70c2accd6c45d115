// Whatever a user wrote goes into the page through `textContent`, so that it stays text.
const $ = (id) => document.getElementById(id);
const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
const money = (amount) => `$${amount.toLocaleString("en")}`;
const key = new URLSearchParams(location.search).get("auction") || "A brass lamp";

let socket, news, closesAt;
/** The bid that has no sure answer yet. It is sent again until it has one. */
let pending;
let lastId = 0;

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/?auction=${encodeURIComponent(key)}`);
  socket.onopen = () => {
    say("connection", "Live", "live");
    sendPending();
  };
  socket.onmessage = ({ data }) => {
    const frame = JSON.parse(data);
    if (frame.type === "news") showNews(frame);
    else showAnswer(frame);
  };
  socket.onclose = ({ code, reason }) => {
    if (code === 1008) return say("connection", reason);
    say("connection", "Reconnecting");
    setTimeout(connect, 500 + Math.random() * 1000);
  };
}

function sendPending() {
  if (pending && socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(pending));
  refresh();
}

function showAnswer({ type, id, reason }) {
  if (id !== undefined && id !== pending?.id) return;
  if (type === "unconfirmed") {
    say("answer", "Your bid is not confirmed yet. Trying again…");
    return setTimeout(sendPending, 1000);
  }
  say("answer", reason ?? `Your bid of ${money(pending.amount)} is in.`, type);
  pending = undefined;
  refresh();
}

function showNews(latest) {
  news = latest;
  closesAt = performance.now() + news.closesIn;
  const [highest] = news.bids;
  $("price").textContent = highest ? money(highest.amount) : "No bids yet";
  $("leader").textContent = highest?.name ?? "";
  const rows = news.bids.map(({ name, amount }) => {
    const row = element("li");
    row.append(element("bdi", name), element("span", money(amount)));
    return row;
  });
  $("bids").replaceChildren(...rows);
  if (document.activeElement !== $("amount") && Number($("amount").value) < news.least) $("amount").value = news.least;
  refresh();
}

function refresh() {
  $("place").disabled = !news || news.sold || pending !== undefined;
  const seconds = Math.max(0, Math.ceil((closesAt - performance.now()) / 1000));
  if (!news) $("clock").textContent = "Waiting for the auction.";
  else if (news.sold) $("clock").textContent = "has won. Sold!";
  else
    $("clock").textContent =
      news.bids.length > 0 ? `leads, with ${seconds} s to go.` : "The first bid starts the clock.";
}

function say(id, textContent, className = "") {
  Object.assign($(id), { textContent, className });
}

$("bid").onsubmit = (event) => {
  event.preventDefault();
  pending = { id: ++lastId, name: $("name").value, amount: Number($("amount").value) };
  say("answer", "");
  sendPending();
};
$("lot").textContent = key;
document.title = `${key} · Live auction`;
setInterval(refresh, 250);
connect();
