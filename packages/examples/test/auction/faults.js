// Loaded with --import before the service. It plants slips in what the service's actors call, so that each runs as
// that actor's own code, and the service needs no switch for them.
import { WebSocket } from "ws";

const slips = {
  callback(where) {
    setImmediate(() => {
      throw new Error(`a throw in a callback of ${where}`);
    });
  },
  await(where) {
    void Promise.reject(new Error(`a forgotten await in ${where}`));
  },
};

// A client's actor slips when it sends a frame that quotes "slip-KIND", as the refusal of such a field does.
const { send } = WebSocket.prototype;
WebSocket.prototype.send = function (text, ...rest) {
  slips[/slip-(\w+)/.exec(text)?.[1]]?.("a client");
  return send.call(this, text, ...rest);
};

// After the test has sent a kind, the next auction to read the clock in a bid slips.
let armed;
process.on("message", (kind) => (armed = kind));
const { now } = Date;
Date.now = () => {
  if (armed !== undefined && /at bid .*auction\.js/.test(new Error().stack)) {
    slips[armed]("an auction");
    armed = undefined;
  }
  return now();
};
