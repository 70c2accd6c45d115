import { createSystem } from "troupe";
import { company } from "troupe/dialogue";

const system = createSystem();
const scripts = { painter: new URL("painter.js", import.meta.url), critic: () => ({ painted: console.log }) };
const { Actor, idle } = await system.start(company({ scripts }));
const root = Actor([["critic"]]);
root.child([["painter"]], 2);
root.command(["paint"]);
await idle();
await system.shutdown();
