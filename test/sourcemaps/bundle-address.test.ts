import { expect, test } from 'vitest';
import { isContentHashed } from '../../src/platform/content-hash.ts';
import { addressOf, cleanedUrl, publicUrl } from '../../src/sourcemaps/matching/bundle-address.ts';

test.each([
  ['http://shop.example:80/a/./b/../c//app.js/?x=../y#z', 'http://shop.example:80/a/c/app.js?x=../y#z'],
  ['https://shop.example', 'https://shop.example'],
  ['https://shop.example/../%5Bid%5D.js', 'https://shop.example/%5Bid%5D.js'],
  ['blob:https://shop.example/1f2e', 'blob:https://shop.example/1f2e'],
  ['js/../app.js', 'app.js'],
])('%s is cleaned to %s', (url, cleaned) => {
  expect(cleanedUrl(url)).toBe(cleaned);
});

test.each([
  'main.3f2a9c1b.js',
  '787.c4e7f8f9.chunk.js',
  'page-0123456789012345.js',
  'index-B-k3a_9z.js',
  'chunk-XKQWPLMN.js',
  'DqTw9xab.js',
  '0cz1d0mv5g_q7.js',
  '0~8.k-wq_ft3v.js',
  'turbopack-2vq-ybkmwzjtd.js',
])('%s is content-hashed', (file) => expect(isContentHashed(file)).toBe(true));

test.each([
  'main.js',
  'remoteEntry.js',
  'app-settings.js',
  'my-UserCard.js',
  'app.20261218.js',
  'jquery-3.7.1.min.js',
  'app-html5api.js',
  '2026-calendar.js',
  '1766174400000.js',
])('%s is not content-hashed', (file) => expect(isContentHashed(file)).toBe(false));

test('a session id in the path is neither compared nor listed', () => {
  const url = 'https://shop.example/js/app.js;jsessionid=A1B2.node1?v=2';
  expect(addressOf(url)).toEqual(addressOf('https://shop.example/js/app.js?v=2'));
  expect(publicUrl(url)).toBe('https://shop.example/js/app.js');
});
