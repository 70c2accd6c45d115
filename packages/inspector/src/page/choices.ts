/** The longest that the folds may make a request's address, before the oldest are forgotten. */
const MAX_QUERY = 6000;

/** What the viewer has chosen to see. */
class Choices {
  selected = "";
  filter = "";
  onChange = (): void => {};
  /** The key or path of the entity that was last sought or selected. A view may leave any other out. */
  #entity = "";
  #measures: Record<string, boolean> = {};
  /** How many children to draw under a key. */
  readonly #shown = new Map<string, number>();

  get query(): URLSearchParams {
    const query = new URLSearchParams({ key: this.selected, filter: this.filter, entity: this.#entity });
    for (const [name, on] of Object.entries(this.#measures)) if (on) query.set(name, "");
    for (const [key, count] of [...this.#shown].reverse()) {
      if (query.toString().length < MAX_QUERY) query.append("show", `${count}:${key}`);
    }
    return query;
  }

  measure(measures: { profile: boolean; trace: boolean }): void {
    this.#measures = measures;
    this.onChange();
  }

  select(key: string, entityKey?: string): void {
    this.selected = key;
    this.#entity = entityKey ?? this.#entity;
    this.onChange();
  }

  find(text: string): void {
    this.filter = text;
    this.#entity = text || this.#entity;
    this.onChange();
  }

  show(key: string, count: number): void {
    this.#shown.delete(key);
    this.#shown.set(key, count);
    this.onChange();
  }
}

export const choices = new Choices();
