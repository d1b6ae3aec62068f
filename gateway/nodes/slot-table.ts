/**
 * Gives ids to things that come and go by the thousand each second. A `Map` or `Set` would make itself a new table
 * every few changes, and once one of those has grown old it keeps all later ones, and what they held, from the quick
 * garbage collector. Here an id's low bits are its place in one array, which only ever grows.
 */
export class SlotTable<Item extends { id: number }> {
  size = 0;
  #slots: (Item | undefined)[] = [undefined, undefined];
  #lastId = 0;

  /** Sets the item's `id`, which is higher than any before it. */
  add(item: Item): void {
    if (++this.size * 2 > this.#slots.length) this.#grow();
    const slots = this.#slots;
    while (slots[++this.#lastId & (slots.length - 1)] !== undefined);
    item.id = this.#lastId;
    slots[item.id & (slots.length - 1)] = item;
  }

  get(id: number): Item | undefined {
    const item = this.#slots[id & (this.#slots.length - 1)];
    return item?.id === id ? item : undefined;
  }

  has(item: Item): boolean {
    return this.#slots[item.id & (this.#slots.length - 1)] === item;
  }

  delete(item: Item): boolean {
    if (!this.has(item)) return false;
    this.#slots[item.id & (this.#slots.length - 1)] = undefined;
    this.size--;
    return true;
  }

  /** A copy, oldest first. */
  list(): Item[] {
    return this.#slots.filter((item) => item !== undefined).sort((a, b) => a.id - b.id);
  }

  #grow(): void {
    const slots = new Array<Item | undefined>(this.#slots.length * 2).fill(undefined);
    for (const item of this.#slots) if (item) slots[item.id & (slots.length - 1)] = item;
    this.#slots = slots;
  }
}
