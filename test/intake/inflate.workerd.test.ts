import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { inflate } from '../../src/intake/inflate.ts';

async function inflated(...chunks) {
  const declaredBytes = Buffer.concat(chunks).length;
  let text = '';
  try {
    for await (const chunk of inflate(ReadableStream.from(chunks), { encoding: 'gzip', declaredBytes }))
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
