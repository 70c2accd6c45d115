/** The longest that the folds may make a request's address, before the oldest are forgotten. */
const MAX_QUERY = 6000;

/** What the viewer has chosen to see. */
class Choices {
  selected = "";
  filter = "";
  onChange = (): void => {};
  /** How many children to draw under a key. */
  readonly #shown = new Map<string, number>();

  get query(): URLSearchParams {
    const query = new URLSearchParams({ key: this.selected, filter: this.filter });
    for (const [key, count] of [...this.#shown].reverse()) {
      if (query.toString().length < MAX_QUERY) query.append("show", `${count}:${key}`);
    }
    return query;
  }

  select(key: string): void {
    this.selected = key;
    this.onChange();
  }

  find(text: string): void {
    this.filter = text;
    this.onChange();
  }

  show(key: string, count: number): void {
    this.#shown.delete(key);
    this.#shown.set(key, count);
    this.onChange();
  }
}

export const choices = new Choices();
