// Maps stored by earlier releases must stay readable, so the layout is written out here and not taken from the code.
import { env } from 'cloudflare:workers';
import { deflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Origins } from '../../src/sourcemaps/lookup/origins.ts';

async function storeFolder(content, format) {
  const pages = [];
  const add = (page) => {
    const offset = Buffer.concat(pages).length;
    pages.push(deflateSync(typeof page === 'string' ? page : JSON.stringify(page)));
    return [0, offset, pages.at(-1).length];
  };
  const text = add('function pay() {\n  charge();\n}\n');
  const mappings = add({ version: 3, sources: ['0'], names: ['0'], mappings: 'IACEA' });
  const header = {
    format,
    sections: [{ line: 0, column: 0, firstSource: 0, firstName: 0, pages: [[2, 4, 2, 4, mappings]] }],
    sources: { perPage: 128, pages: [add([{ name: 'pay.js', ignored: true, text: [[0, text]] }])] },
    names: { perPage: 1024, pages: [add(['chargeCard'])] },
  };
  await env.BUCKET.put(`sourcemaps/${content}/0`, Buffer.concat(pages));
  await env.BUCKET.put(`sourcemaps/${content}/header`, deflateSync(JSON.stringify(header)));
}

test('format 1 is read', async () => {
  await storeFolder('first', 1);
  expect(await new Origins(env.BUCKET).find('first', { line: 3, column: 5 })).toMatchObject({
    filename: 'pay.js',
    line: 2,
    column: 3,
    ignored: true,
    function: 'pay',
    name: 'chargeCard',
    contextLine: '  charge();',
  });
});

test('a later format is not guessed at', async () => {
  await storeFolder('later', 2);
  await expect(new Origins(env.BUCKET).find('later', { line: 3, column: 5 })).rejects.toThrow(
    'format 2, by a later release',
  );
});
