import fc from 'fast-check';
import { expect, test } from 'vitest';
import { commonName, overlap } from '../../src/cluster/globs.ts';
import { matches } from '../support/clusters/scripted/model.ts';

const namesUpTo = (length) =>
  length ? ['', ...namesUpTo(length - 1).flatMap((name) => [`a${name}`, `b${name}`])] : [''];

test('two patterns overlap exactly when some name matches both', () => {
  const names = namesUpTo(7);
  const pattern = fc.string({ unit: fc.constantFrom('a', 'b', '*'), maxLength: 4 });
  fc.assert(
    fc.property(pattern, pattern, (first, second) => {
      expect(overlap(first, second)).toBe(names.some((name) => matches(first, name) && matches(second, name)));
      const name = overlap(first, second) && commonName(first, second);
      if (name !== false) expect([matches(first, name), matches(second, name)]).toEqual([true, true]);
    }),
    { seed: 1, numRuns: 500 },
  );
});
