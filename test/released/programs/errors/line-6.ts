import { createSystem, TroupeError } from "troupe";

const system = createSystem();
const deaf = system.inbox({ name: "deaf" });
try {
  await deaf.ref.request("hello", { timeout: 10 });
} catch (error) {
  if (error instanceof TroupeError) console.log(error.code, error.actor);
}
