import fc from 'fast-check';
import { expect, test } from 'vitest';
import { itemsOf, withItems } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope, encodeEnvelope, UnreadableEnvelope } from '../../src/queue/envelope.ts';

const text = fc.string({ unit: 'binary' });
const envelopes = fc.record({
  service: text,
  sums: fc.option(fc.oneof(text, fc.string({ minLength: 9000, maxLength: 9001 })).map(JSON.stringify), {
    nil: undefined,
  }),
  items: fc.array(
    fc.record(
      { index: text, id: text, source: fc.json({ maxDepth: 2, stringUnit: 'binary' }) },
      { noNullPrototype: true },
    ),
  ),
});

const encode = ({ service, sums, items }) =>
  encodeEnvelope(withItems({ header: { id: 'a', service, tally: {} }, sums }, items));

test('gives back what was put in, whatever the text', () => {
  fc.assert(
    fc.property(envelopes, (given) => {
      const envelope = decodeEnvelope(encode(given));
      expect({ service: envelope.header.service, sums: envelope.sums, items: itemsOf(envelope) }).toEqual({ ...given });
      expect(envelope.header.documents).toBe(given.items.length);
    }),
    { seed: 4, numRuns: 150 },
  );
});

test('notices any changed bit and any missing end', () => {
  fc.assert(
    fc.property(envelopes, fc.nat(), fc.nat(7), (given, place, bit) => {
      const bytes = encode(given);
      expect(() => decodeEnvelope(bytes.subarray(0, place % bytes.length))).toThrow(UnreadableEnvelope);
      bytes[place % bytes.length] ^= 1 << bit;
      expect(() => decodeEnvelope(bytes)).toThrow(UnreadableEnvelope);
    }),
    { seed: 5, numRuns: 150 },
  );
});

// Users have envelopes of this format in their queues and in R2. It has to open in every later release.
test('opens format 1', () => {
  const stored =
    'QVBNRQHs2Ac5AAAAUHsiaWQiOiJhIiwic2VydmljZSI6InNob3AiLCJ0YWxseSI6eyJxdWV1ZWQiOjF9LCJkb2N1bWVudHMiOjEsInRleHRCeXRlcyI6NjN9CltdH4sIAAAAAAAEAwXBQQqAMAwEwHufsWcDes1nytJGKKhIjSCE/N2ZQJtGN2igjqvbB4VPNnuE9ynddr6HY0EdHQrKiswSIHTL8gMSwYZMPwAAAA==';
  const envelope = decodeEnvelope(Buffer.from(stored, 'base64'));
  expect(envelope.header).toMatchObject({ id: 'a', service: 'shop', documents: 1, tally: { queued: 1 } });
  expect([envelope.sums, itemsOf(envelope)]).toEqual([
    '[]',
    [{ index: 'traces-apm-default', id: 'a-0', source: '{"a":1}' }],
  ]);
});
