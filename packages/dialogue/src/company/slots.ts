/** An array in which a new item gets the lowest free index. */
export class Slots<T> {
  /** It never ends with a hole. */
  readonly places: (T | undefined)[] = [];
  size = 0;
  /** There is no hole before this place. */
  private searchFrom = 0;

  /** The place that `add` will give next. */
  get nextFree(): number {
    const { places } = this;
    return (this.searchFrom = this.size === places.length ? this.size : places.indexOf(undefined, this.searchFrom));
  }

  add(item: T, place = this.nextFree): number {
    while (this.places.length < place) this.places.push(undefined);
    this.places[place] = item;
    this.size++;
    return place;
  }

  free(place: number): void {
    const { places } = this;
    places[place] = undefined;
    this.size--;
    while (places.length > 0 && places.at(-1) === undefined) places.pop();
    this.searchFrom = Math.min(this.searchFrom, place, places.length);
  }

  list(): T[] {
    return this.places.filter((item) => item !== undefined);
  }
}
