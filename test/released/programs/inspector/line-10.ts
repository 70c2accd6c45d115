import { createSystem } from "troupe";
import { inspector } from "troupe/inspector";

const system = createSystem();
const page = await system.start(inspector());
console.log(`Inspector: ${await page.call("url")}`);
await system.shutdown();
