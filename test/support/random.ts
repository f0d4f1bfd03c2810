import { createHash } from 'node:crypto';

/** The same sequence for the same seed. */
export function seededRandom(seed) {
  let block = Buffer.alloc(0);
  let blocks = 0;
  const bytes = (count) => {
    if (block.length < count)
      block = createHash('shake256', { outputLength: count + 4096 })
        .update(`${seed}/${blocks++}`)
        .digest();
    const taken = block.subarray(0, count);
    block = block.subarray(count);
    return taken;
  };
  const fraction = () => bytes(4).readUInt32BE() / 2 ** 32;
  const below = (bound) => Math.floor(fraction() * bound);
  return {
    bytes,
    fraction,
    below,
    pick: (list) => list[below(list.length)],
    hex: (length) => bytes(length / 2).toString('hex'),
  };
}
