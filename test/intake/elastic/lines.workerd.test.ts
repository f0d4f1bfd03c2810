import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineSplitter, MAX_LINE_BYTES } from '../../../src/intake/elastic/lines.ts';

function split(bytes, sizes) {
  const splitter = new LineSplitter();
  const lines = [];
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length];
    lines.push(...splitter.push(bytes.subarray(at, at + size)));
    at += size;
  }
  return [...lines, ...splitter.end()];
}

const chunkSizes = (least, most) => fc.array(fc.integer({ min: least, max: most }), { minLength: 1 });

test('any chunking of any bytes gives the lines of the whole', () => {
  const piece = fc.oneof(
    fc.constant(Buffer.from('\n')),
    fc.string({ unit: 'binary' }).map(Buffer.from),
    fc.uint8Array({ maxLength: 3 }),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 40 }), chunkSizes(1, 9), (pieces, sizes) => {
      const bytes = Buffer.concat(pieces);
      expect(split(bytes, sizes)).toEqual(bytes.toString().split('\n').filter(Boolean));
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('the limit counts bytes and the newline, under any chunking, and spares the lines around', () => {
  const longest = `${'é'.repeat(MAX_LINE_BYTES / 2 - 1)}x`;
  const bytes = Buffer.from(`a\n${longest}\n${longest}x\nb`);
  fc.assert(
    fc.property(chunkSizes(5000, 2 * MAX_LINE_BYTES + 10), (sizes) => {
      const lines = split(bytes, sizes).map((line) => (line === longest ? 'longest' : line));
      expect(lines).toEqual(['a', 'longest', { start: 'é'.repeat(450) }, 'b']);
    }),
    { seed: 2, numRuns: 40 },
  );
});

test('gives up on a line that does not end', () => {
  const splitter = new LineSplitter();
  const mebibyte = Buffer.alloc(1024 * 1024, 'x');
  expect(() => Array.from({ length: 65 }, () => splitter.push(mebibyte))).toThrow('a line went on for more than');
});
