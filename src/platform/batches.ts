interface BatchLimits<Item> {
  maxItems?: number;
  maxSize?: number;
  sizeOf?: (item: Item) => number;
}

/** Cuts a list into batches within the limits, in order. An item larger than `maxSize` gets a batch of its own. */
export function batchesOf<Item>(
  items: Iterable<Item>,
  { maxItems = Infinity, maxSize = Infinity, sizeOf = () => 0 }: BatchLimits<Item>,
): Item[][] {
  const batches: Item[][] = [];
  let batchSize = 0;
  for (const item of items) {
    const batch = batches.at(-1);
    const size = sizeOf(item);
    batchSize += size;
    if (batch && batch.length < maxItems && batchSize <= maxSize) batch.push(item);
    else {
      batches.push([item]);
      batchSize = size;
    }
  }
  return batches;
}
