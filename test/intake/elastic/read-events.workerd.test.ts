import { constants, deflateRawSync, deflateSync, gzipSync, zstdCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { EventReader } from '../../../src/intake/elastic/read-events.ts';
import { inflate } from '../../../src/intake/inflate.ts';
import { metadata, ndjson, span, times } from '../../support/events.ts';

const TEXT = ndjson([metadata(), ...times(3, (id) => span({ id: `é${id}` }))]);
const IDS = ['é0', 'é1', 'é2'];

function streamOf(body, chunkSize) {
  const bytes = Buffer.from(body);
  let at = 0;
  return new ReadableStream(
    {
      pull(controller) {
        if (at < bytes.length) controller.enqueue(bytes.subarray(at, at + chunkSize));
        else controller.close();
        at += chunkSize;
      },
    },
    { highWaterMark: 0 },
  );
}

async function read(body, { encoding, chunkSize, maxBytes = 1e9 } = {}) {
  const result = { ids: [], refused: 0 };
  const chunks = inflate(chunkSize ? streamOf(body, chunkSize) : Buffer.from(body), { encoding });
  const reader = new EventReader(maxBytes);
  function take(chunk) {
    for (const { events, refused } of reader.read(chunk)) {
      result.ids.push(...events.map(({ data }) => data.id));
      result.refused += refused.length;
    }
  }
  try {
    for await (const chunk of chunks) take(chunk);
    take();
  } catch ({ reason, message }) {
    result.fault = `${reason}: ${message}`;
  }
  return result;
}

test.each([
  ['plain text', TEXT, undefined],
  ['gzip', gzipSync(TEXT), 'gzip'],
  ['gzip, sniffed', gzipSync(TEXT), undefined],
  [
    'gzip members that end in mid-line',
    Buffer.concat([gzipSync(TEXT.slice(0, 150)), gzipSync(''), gzipSync(TEXT.slice(150))]),
    'GZIP',
  ],
  ['zlib', deflateSync(TEXT), 'deflate'],
  ['zlib, sniffed', deflateSync(TEXT), undefined],
  ['zstd', zstdCompressSync(TEXT), 'zstd'],
  ['zstd, sniffed', zstdCompressSync(TEXT), undefined],
  ['raw deflate', deflateRawSync(TEXT), 'deflate'],
  ['plain text under an unknown encoding', TEXT, 'utf-8'],
  [
    'a byte-order mark, CRLF, blank lines and no last newline',
    `\ufeff\r\n${TEXT.trim().replaceAll('\n', '\r\n\r\n \n')}`,
    undefined,
  ],
])('reads %s, whole or a byte at a time', async (_, body, encoding) => {
  expect(await read(body, { encoding })).toEqual({ ids: IDS, refused: 0 });
  expect(await read(body, { encoding, chunkSize: 1 })).toEqual({ ids: IDS, refused: 0 });
});

test.each([[''], [gzipSync('')], [JSON.stringify(metadata())]])(
  'finds nothing wrong with a body that has no events',
  async (body) => {
    expect(await read(body)).toEqual({ ids: [], refused: 0 });
  },
);

test.each([
  [TEXT, 'gzip', 'bad_encoding: data decoding error: gzip: invalid header'],
  [Buffer.from([0xb5, 0x2f, 0xfd]), 'br', 'Content-Encoding br is not gzip, deflate or zstd'],
  [Buffer.from(`\ufeff${TEXT}`, 'utf16le'), undefined, 'the body is in UTF-16'],
  [Buffer.from(TEXT, 'utf16le').swap16(), undefined, 'the body is in UTF-16'],
  [JSON.stringify(metadata(), null, 2), undefined, 'not pretty-printed'],
  [ndjson([span()]), undefined, 'bad_metadata: "metadata" or "m" required'],
])('names the cause when a body cannot be read: %#', async (body, encoding, fault) => {
  expect(await read(body, { encoding })).toEqual({ ids: [], refused: 0, fault: expect.stringContaining(fault) });
});

test('keeps the complete lines of a gzip stream that is cut short', async () => {
  const unfinished = gzipSync(`${TEXT}{"span":`, { finishFlush: constants.Z_SYNC_FLUSH });
  expect(await read(unfinished)).toEqual({ ids: IDS, refused: 0, fault: expect.stringContaining('bad_encoding') });
});

test('stops at the size limit, after the lines that fit', async () => {
  const result = await read(gzipSync(TEXT + TEXT), { maxBytes: Buffer.byteLength(TEXT) + 5 });
  expect(result).toEqual({ ids: IDS, refused: 0, fault: expect.stringContaining('body_too_large') });
});

test('stops reading a body of nothing but bad lines', async () => {
  expect(await read(TEXT + 'x\n'.repeat(20_000))).toEqual({
    ids: IDS,
    refused: 10_000,
    fault: expect.stringContaining('10000 refused lines'),
  });
});
