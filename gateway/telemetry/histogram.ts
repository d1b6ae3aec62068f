/** Rounds up to 100, 105, … 995 times a power of ten: by under 5%, and never past a round number such as 250. */
function bucketOf(value: number): number {
  if (value <= 100) return Math.ceil(value);
  let step = 5;
  while (value > step * 200) step *= 10;
  return Math.ceil(value / step) * step;
}

/** Counts every value, in at most 180 buckets for each power of ten. */
export class Histogram {
  count = 0;
  sum = 0;
  #max = 0;
  readonly #buckets = new Map<number, number>();

  record(value: number): void {
    const bucket = bucketOf(value);
    this.#buckets.set(bucket, (this.#buckets.get(bucket) ?? 0) + 1);
    this.count++;
    this.sum += value;
    if (value > this.#max) this.#max = value;
  }

  /** Each bucket's upper bound and count, smallest first. */
  buckets(): [bound: number, count: number][] {
    return [...this.#buckets].sort(([a], [b]) => a - b);
  }

  /** The value that this share of all values is at or under. 0 while there are none. */
  quantile(share: number): number {
    let left = Math.ceil(this.count * share);
    for (const [bound, count] of this.buckets()) if ((left -= count) <= 0) return Math.min(bound, this.#max);
    return 0;
  }
}
