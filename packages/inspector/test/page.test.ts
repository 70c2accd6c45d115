import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { withChromium } from "./browser.js";

const HTML = `<img src=x onerror="document.title='run'"><b>&amp;</b>`;

withChromium("the inspector's page, in Chromium,", (browser) => {
  let page, child, problems;

  afterEach(async () => {
    await page?.close();
    child?.kill("SIGKILL");
  });

  async function visit(settings) {
    child = fork(fileURLToPath(new URL("page-program.js", import.meta.url)), [JSON.stringify(settings)], {
      execArgv: [],
    });
    const [url] = await once(child, "message");
    page = await browser().newPage();
    page.setDefaultTimeout(50_000);
    problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
    page.on("request", (request) => request.url().startsWith(`${url}/`) || problems.push(request.url()));
    await page.goto(url);
  }

  const node = (label) => page.locator(".node").filter({ has: page.getByText(label, { exact: true }) });
  const sees = (selector, text) => page.locator(selector, { hasText: text }).first().waitFor();
  const listed = async () => [...(await page.locator("#mailboxes td:first-child").allTextContents())];

  test("shows a crash and its restart as they happen, and HTML in a name or an error as text", async () => {
    await visit({ name: HTML });
    await node(HTML).locator(".pick").click();
    await sees("#details .title", `app/${HTML}`);
    expect(await page.locator("#crashes details, .node .restarts").count()).toBe(0);

    child.send({ crash: HTML, text: `<script>${HTML}</script>` });
    await node(HTML).locator(".restarts", { hasText: "↻ 1" }).waitFor();
    await sees("#crashes summary", "restarted");
    expect(await page.textContent("#crashes .name")).toBe(`app/${HTML}`);
    expect(await page.textContent("#crashes .reason")).toBe(`Error: <script>${HTML}</script>`);
    await page.click("#crashes summary");
    await sees("#crashes details[open] pre", "at explode");
    await sees("#details pre", "at explode");
    expect(await listed()).toContain(`app/${HTML}`);
    expect(await page.locator("main :is(img, b, script), #kill:visible, #contents:visible").count()).toBe(0);
    expect(problems).toEqual([]);

    expect((await listed()).slice(0, 2)).toEqual(["app/many", "app/few"]);
    await page.click("th:has-text('Mail')");
    expect((await listed()).slice(-2)).toEqual(["app/few", "app/many"]);
    await page.click("th:has-text('Restarts')");
    expect((await listed())[0]).toBe(`app/${HTML}`);

    await node("app").locator(".fold").click();
    await node("many").waitFor({ state: "detached" });
    child.kill("SIGKILL");
    await sees("#state", "No answer");
  });

  test("stays small with 100,000 actors, and shows the one that crashed and the one that is sought", async () => {
    await visit({ name: "worker", sessions: 100_000 });
    await sees(".tile", "100,006");
    await sees(".node.more", "99,997 more");
    child.send({ crash: "s77777", text: "boom" });
    await node("s77777").locator(".restarts").waitFor();
    await page.fill("#filter", "s54321");
    await page.click("td:text-is('app/sessions/s54321')");
    await sees(".node.selected", "s54321");
    await page.click(".node.more");
    await node("s20").waitFor();
    expect(await page.locator("*").count()).toBeLessThan(1500);
    expect(problems).toEqual([]);
  }, 120_000);

  test("fits sixty actors into 1440×900, and zooms", async () => {
    await visit({ name: "worker", teams: 5 });
    await page.setViewportSize({ width: 1440, height: 900 });
    await node("team-4").waitFor();
    const allInSight = () => {
      const frame = globalThis.document.querySelector("#viewport").getBoundingClientRect();
      const boxes = Array.from(globalThis.document.querySelectorAll(".node"), (box) => box.getBoundingClientRect());
      const within = ({ left, right, top, bottom }) =>
        left >= frame.left && right <= frame.right && top >= frame.top && bottom <= frame.bottom;
      return boxes.length > 60 && boxes.every((box) => within(box) && box.height > 16);
    };
    await page.waitForFunction(allInSight);
    for (let i = 0; i < 3; i++) await page.click("#zoom-in");
    expect(await page.evaluate(allInSight)).toBe(false);
    await page.click("#fit");
    expect(await page.evaluate(allInSight)).toBe(true);
    expect(problems).toEqual([]);
  });

  test("shows an outage, finds an entity by its key, and traces it, with HTML as text", async () => {
    await visit({ name: "worker", outage: HTML });
    await sees(".alert", `Retryingapp/dbError: ${HTML}`);
    await sees(".node.down", "db");
    await page.fill("#filter", HTML);
    await page.locator("#mailboxes td", { hasText: `app/rooms/${HTML}` }).click();
    await page.click("#start-trace");
    await sees("#trace-hint", "Waiting");
    await page.click("#time-tab");
    await sees("#time", /No actor|Busy/);
    child.send({ room: HTML });
    await sees("#steps .cast", HTML);
    await sees("#lanes .traced", HTML);
    await sees("#time", `most: app/rooms/${HTML}`);
    await page.click("#letters-tab");
    await sees("#letters tr", `unhandledapp/rooms/${HTML}${HTML}1`);
    expect(await page.locator(":is(main, #alerts) :is(img, b, script), #cluster-tab:visible").count()).toBe(0);
    expect(problems).toEqual([]);
  });

  test("paints a branch red while its children keep dying, and not for a stray death", async () => {
    await visit({ name: "worker", sessions: 1 });
    child.send({ crash: "s0", text: "boom" });
    await node("sessions").locator(".deaths", { hasText: "✕ 1" }).waitFor();
    expect(await page.locator(".node.dying, .deaths.solid").count()).toBe(0);
    const dying = setInterval(() => child.send({ die: true }), 100);
    await sees(".node.dying", "sessions").finally(() => clearInterval(dying));
  });

  test("asks for its token, and then can show a state and kill an actor", async () => {
    const token = "0123456789abcdef";
    await visit({ name: HTML, options: { token, contents: true, control: true } });
    for (const [attempt, state] of [
      ["a guess", "Wrong token"],
      [token, "Live"],
    ]) {
      await page.fill("#token", attempt);
      await page.keyboard.press("Enter");
      await sees("#state", state);
    }
    await node(HTML).locator(".pick").click();
    await sees("#contents", `"greeting": ${JSON.stringify(HTML)}`);
    page.on("dialog", (dialog) => dialog.accept());
    await page.click("#kill");
    await sees("#crashes .reason", "killed");
  });
});
