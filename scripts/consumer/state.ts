import { genServer } from "troupe/behaviors";

interface Unexported {
  count: number;
}

export const Tally = genServer({ init: (count: number): Unexported => ({ count }) });
