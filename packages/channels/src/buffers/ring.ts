/** An array, plain or typed. */
export interface Slots {
  readonly length: number;
  [index: number]: unknown;
}

const SMALLEST = 4;
/** An emptied ring that is larger than this gives its memory back. */
const LARGEST_KEPT = 4096;

const plainSlots = (length: number): Slots => new Array<unknown>(length).fill(undefined);

/** A queue in a circular array whose length is a power of two. It grows as it fills. */
export class Ring {
  length = 0;
  private start = 0;
  private slots: Slots;
  /** What an unused slot holds, so that a message that was taken is not kept alive. */
  private readonly blank: unknown;

  constructor(private readonly allocate = plainSlots) {
    this.slots = allocate(SMALLEST);
    this.blank = this.slots[0];
  }

  at(index: number): unknown {
    return this.slots[(this.start + index) & (this.slots.length - 1)];
  }

  push(value: unknown): void {
    if (this.length === this.slots.length) this.resize(2 * this.length);
    this.slots[(this.start + this.length++) & (this.slots.length - 1)] = value;
  }

  shift(): unknown {
    const { slots, start } = this;
    const value = slots[start];
    slots[start] = this.blank;
    this.start = (start + 1) & (slots.length - 1);
    if (--this.length === 0 && slots.length > LARGEST_KEPT) this.resize(SMALLEST);
    return value;
  }

  private resize(length: number): void {
    const slots = this.allocate(length);
    for (let index = 0; index < this.length; index++) slots[index] = this.at(index);
    this.slots = slots;
    this.start = 0;
  }
}
