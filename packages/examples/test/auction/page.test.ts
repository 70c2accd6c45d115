import { freePorts } from "../../../bench/src/free-ports.js";
import { withChromium } from "../../../inspector/test/browser.js";
import { atEnd, startService, temporaryFolder } from "./support.js";

const HTML = `<img src=x onerror="document.title='run'"><b>&amp;</b>`;

withChromium("the auction's page", (browser) => {
  test("lets two pages bid against each other, across a restart, and keeps HTML in names as text", async () => {
    const cwd = temporaryFolder();
    const [PORT] = await freePorts(1);
    const service = await startService({ PORT }, { cwd });
    const problems = [];

    async function visit(name) {
      const page = await browser().newPage();
      atEnd(() => page.close());
      page.setDefaultTimeout(50_000);
      page.on("pageerror", (error) => problems.push(error.message));
      page.on("request", (request) => request.url().endsWith("/x") && problems.push("an image was made of a name"));
      await page.goto(`${service.url}/?auction=${encodeURIComponent(HTML)}`);
      await page.getByLabel("Your name").fill(name);
      return page;
    }
    async function bid(page, amount) {
      await page.getByLabel("Amount").fill(String(amount));
      await page.getByRole("button", { name: "Bid" }).click();
    }
    const sees = (page, selector, hasText) => page.locator(selector, { hasText }).waitFor();

    const [ann, bob] = [await visit(HTML), await visit("</li><script>alert(1)</script>")];
    await bid(ann, 100);
    await sees(bob, "#price", "$100");
    expect(await bob.textContent("#leader")).toBe(HTML);
    await bid(bob, 100);
    await sees(bob, "#answer", "Bid at least 101.");
    await bid(bob, 1500);
    await sees(bob, "#answer", "Your bid of $1,500 is in.");

    // A bid that is made while the service is away is sent when it is back. The clock is then short, to see the sale.
    await service.stop("SIGTERM");
    await sees(ann, "#connection", "Reconnecting");
    await bid(ann, 2000);
    await startService({ PORT, QUIET_SECONDS: "0.1" }, { cwd });

    for (const page of [ann, bob]) {
      await sees(page, "#clock", "Sold!");
      expect(await page.locator("#bids li").allTextContents()).toEqual([
        `${HTML}$2,000`,
        "</li><script>alert(1)</script>$1,500",
        `${HTML}$100`,
      ]);
      expect([await page.textContent("h1"), await page.title()]).toEqual([HTML, `${HTML} · Live auction`]);
      expect(await page.locator("body img, body b, body script").count()).toBe(0);
    }
    expect(problems).toEqual([]);
  }, 120_000);
});
