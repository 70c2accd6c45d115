// What a client and the service say to each other, as JSON in text frames.
import { z } from "zod";
import type { News } from "./auction.js";

/** A longer frame closes its connection with the code 1009. */
export const MAX_FRAME_BYTES = 1024;

export const Key = z.string().min(1).max(60);

const BidFrame = z.strictObject({
  /** The client's own number for this bid, which the answer repeats. */
  id: z.int(),
  name: z.string().trim().min(1).max(60),
  amount: z.int().min(1).max(1_000_000_000_000),
});

/** Each frame gets one answer, in order. An "unconfirmed" bid may or may not stand, and is safe to send again. */
export type Answer =
  | { type: "accepted" | "unconfirmed"; id: number }
  | { type: "refused"; id: number; reason: string }
  | { type: "malformed"; reason: string };

export type ServerFrame = Answer | ({ type: "news" } & News);

/** Gives the bid, or else what is wrong with the frame. */
export function parseBid(text: string): z.infer<typeof BidFrame> | string {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    return 'A frame must be JSON, such as {"id":1,"name":"Ann","amount":5}.';
  }
  const { data, error } = BidFrame.safeParse(json);
  return data ?? error.issues.map(({ path, message }) => `${path.join(".") || "frame"}: ${message}`).join("; ");
}
