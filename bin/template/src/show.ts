import { genServer } from "troupe/behaviors";

/** Who has each seat. */
export type Seats = Map<number, string>;

/** One show. It handles one call at a time, so two guests never get the same seat. */
export const Show = genServer({
  init: (seats: Seats) => seats,
  calls: {
    /** Tells whether the seat is the guest's. A guest who got no answer can safely ask again. */
    book({ state: seats }, seat: number, guest: string) {
      if (!seats.has(seat)) seats.set(seat, guest);
      return seats.get(seat) === guest;
    },
    seats: ({ state: seats }) => Object.fromEntries(seats),
  },
});
