import { expect, test } from 'vitest';
import { drafted } from '../../documents/otlp/drafted.ts';
import { attributes, span } from '../../support/otlp.ts';

test('an integer is read whatever the length of its varint, and so is the field after it', () => {
  const integers = [0, 127, 128, 2 ** 28 - 1, 2 ** 28, 2 ** 32, 2 ** 35 - 1, 2 ** 53 - 1, -1, -(2 ** 40)];
  const sent = Object.fromEntries(integers.map((integer, at) => [`n${at}`, integer]));
  const { documents } = drafted('traces', [span({ attributes: attributes(sent) })]);
  expect(documents[0].numeric_labels).toEqual(sent);
});
