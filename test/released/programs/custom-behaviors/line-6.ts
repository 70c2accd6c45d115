import { createSystem } from "troupe";
import { genBehavior } from "troupe/behaviors";

/** Holds a value, and changes it by one action at a time. */
function store<Action>(reduce: (value: number, action: Action) => number) {
  return genBehavior({
    init: (value: number) => ({ value }),
    handleMessage: ({ state }, action: Action) => (state.value = reduce(state.value, action)),
    lifecycle: ({ stop }, { reason }) => stop(reason),
    terminate: ({ state }) => console.log("ended at", state.value),
    methods: (ref) => ({ dispatch: (action: Action) => ref.request(action) }),
  });
}

const Score = store((value, action: "hit" | "miss") => (action === "hit" ? value + 1 : 0));

const system = createSystem();
const score = await system.start(Score(10));
console.log(await score.dispatch("hit"));
await system.shutdown();
