import { createHash } from "node:crypto";

/** Choices that follow from a seed. Each name gives a sequence of its own, so that timing cannot mix two up. */
export class Random {
  readonly #name: string;
  #block = Buffer.alloc(0);
  #blocks = 0;

  constructor(seed: number, name: string) {
    this.#name = `${seed}/${name}`;
  }

  below(bound: number): number {
    if (this.#block.length === 0) this.#block = createHash("sha512").update(`${this.#name}/${this.#blocks++}`).digest();
    const value = this.#block.readUInt32BE();
    this.#block = this.#block.subarray(4);
    return value % bound;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const left = [...items];
    return items.flatMap(() => left.splice(this.below(left.length), 1));
  }
}
