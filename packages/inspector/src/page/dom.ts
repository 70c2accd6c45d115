// Everything about the system reaches the page through these, as text nodes. Nothing is ever parsed as HTML.

export function byId<E extends Element = HTMLElement>(id: string): E {
  return document.querySelector<E>(`#${id}`)!;
}

type Content = Node | string | false | undefined;

export function element<K extends keyof HTMLElementTagNameMap>(tag: K, className = "", ...content: Content[]) {
  const made = document.createElement(tag);
  if (className !== "") made.className = className;
  made.append(...content.filter((part) => part !== false && part !== undefined));
  return made;
}

export function svg(tag: "svg" | "path" | "rect", attributes: Record<string, string | number>): SVGElement {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  return made;
}

export function badge(tone: string, text: string): HTMLElement {
  return element("span", `badge ${tone}`, text);
}

export function table(head: readonly string[], rows: readonly (readonly Content[])[]): HTMLElement {
  const row = (tag: "th" | "td", cells: readonly Content[]): HTMLElement =>
    element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const body = element("tbody", "", ...rows.map((cells) => row("td", cells)));
  return element("table", "", element("thead", "", row("th", head)), body);
}

/** Sets the content of `parent`, but leaves alone what has not changed, so that selected text stays selected. */
export function fill(parent: Element, ...content: Content[]): void {
  const fresh = [...element("div", "", ...content).childNodes];
  fresh.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (old === undefined) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old instanceof Element && node instanceof Element && old.cloneNode().isEqualNode(node.cloneNode())) {
      fill(old, ...node.childNodes);
    } else old.replaceWith(node);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild!.remove();
}

/** Keeps one element for each item of a list that is drawn again and again, so that focus and clicks survive. */
export class List<T extends { readonly key: string }, E extends Element> {
  #elements = new Map<string, E>();

  constructor(
    private readonly parent: Element,
    private readonly create: (item: T) => E,
    private readonly update: (element: E, item: T) => void,
  ) {}

  show(items: readonly T[]): void {
    const next = new Map<string, E>();
    for (const item of items) {
      let { key } = item;
      while (next.has(key)) key += "\0";
      const made = this.#elements.get(key) ?? this.create(item);
      this.update(made, item);
      next.set(key, made);
    }
    for (const [key, old] of this.#elements) if (!next.has(key)) old.remove();
    let place = this.parent.firstElementChild;
    for (const made of next.values()) {
      if (made === place) place = place.nextElementSibling;
      else this.parent.insertBefore(made, place);
    }
    this.#elements = next;
  }
}
