import { isMainThread } from "node:worker_threads";
import type { ScriptContext } from "troupe/dialogue";

export default ({ actor }: ScriptContext) => ({
  paint: () => actor.say(["painted", isMainThread, actor.parent().children()]),
});
