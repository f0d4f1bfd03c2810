import { createCipheriv, createHash } from 'node:crypto';

/** The same sequence for the same seed. */
export function seededRandom(seed) {
  const stream = createCipheriv('aes-256-ctr', createHash('sha256').update(String(seed)).digest(), Buffer.alloc(16));
  const bytes = (count) => stream.update(Buffer.alloc(count));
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
