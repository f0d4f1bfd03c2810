import { gzipSync, zstdCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { inflate } from '../../src/intake/inflate.ts';

async function inflated(...chunks) {
  let text = '';
  try {
    for await (const chunk of inflate(chunks.length > 1 ? ReadableStream.from(chunks) : chunks[0], {}))
      text += Buffer.from(chunk).toString();
  } catch ({ reason }) {
    return { text, reason };
  }
  return { text };
}

test('members that follow a whole one in the first chunk are read, wherever the chunk ends', async () => {
  const body = Buffer.concat([gzipSync('one\n'), gzipSync('two\n'), gzipSync('six\n')]);
  for (let cut = 1; cut < body.length; cut++) {
    expect(await inflated(body.subarray(0, cut), body.subarray(cut)), `cut at ${cut}`).toEqual({
      text: 'one\ntwo\nsix\n',
    });
  }
});

test('a member that understates its size is an encoding fault', async () => {
  const body = gzipSync('x'.repeat(500_000));
  body.writeUInt32LE(10, body.length - 4);
  expect((await inflated(body)).reason).toBe('bad_encoding');
});

test.each([3, 300_000])('zstd frames of %i bytes that follow one another are all read', async (size) => {
  const texts = ['a'.repeat(size), 'b'.repeat(size)];
  const { text, reason } = await inflated(Buffer.concat(texts.map((each) => zstdCompressSync(each))));
  expect([text.length, text === texts.join(''), reason]).toEqual([2 * size, true, undefined]);
});

test('zstd that is cut short is an encoding fault', async () => {
  expect((await inflated(zstdCompressSync('one\ntwo\n').subarray(0, -2))).reason).toBe('bad_encoding');
});

test('a zstd frame that asks for a window of over 8 MiB is refused', async () => {
  // The frame has a window descriptor, and one raw block of one byte.
  const frame = (windowLog) => Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, (windowLog - 10) << 3, 9, 0, 0, 120]);
  expect([await inflated(frame(23)), await inflated(frame(24))]).toEqual([
    { text: 'x' },
    { text: '', reason: 'bad_encoding' },
  ]);
});
