const BATCH_SIZE = 200;

/** Works through what `items` holds now, a batch at a time, so that catching up leaves Redis time for calls. */
export async function inBatches<Item>(items: Iterable<Item>, work: (item: Item) => Promise<void>): Promise<void> {
  const left = [...items];
  while (left.length > 0) await Promise.all(left.splice(-BATCH_SIZE).map(work));
}
