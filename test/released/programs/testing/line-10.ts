import assert from "node:assert/strict";
import { withTestSystem } from "troupe/testing";

await withTestSystem(async (system) => {
  const probe = system.probe<string>();
  const reminder = system.spawn(function* (self) {
    yield* self.sleep(3_600_000);
    probe.ref.send("wake up");
  });
  await probe.expectSilence(3_599_999);
  assert.equal(await probe.expectMessage(), "wake up");
  assert.equal(await probe.expectExit(reminder), "normal");
  assert.equal(system.now(), 3_600_000);
});
