import { expect, test } from 'vitest';
import { parseAddress, truncateIp } from '../../src/documents/addresses.ts';
import { filterNoise } from '../../src/pipeline/filter-noise.ts';
import { hideAddresses } from '../../src/pipeline/hide-addresses.ts';
import { SecretMasker } from '../../src/pipeline/mask-secrets.ts';
import { documentOf } from '../support/documents.ts';
import { error, transaction } from '../support/events.ts';

function masked(original, moreNames = []) {
  const document = { url: { original } };
  new SecretMasker(moreNames).maskUrls(document);
  return document.url.original;
}

test.each([
  ['/a?access_token=abc&page=2', '/a?access_token=[REDACTED]&page=2'],
  ['/a?API-Key=abc&X-Amz-Signature=d%3D#top', '/a?API-Key=[REDACTED]&X-Amz-Signature=[REDACTED]#top'],
  ['/cb#id_token=abc&state=1', '/cb#id_token=[REDACTED]&state=1'],
  ['/a?password=what?now&b=1', '/a?password=[REDACTED]&b=1'],
  ['/login?next=/b?token=abc', '/login?next=[REDACTED]'],
  ['/login?next=%2Fb%3Ftoken%3Dabc', '/login?next=[REDACTED]'],
  ['/a;jsessionid=abc?b=1', '/a;jsessionid=[REDACTED]?b=1'],
  [
    '/a?author=ada&tokens=3&keyword=x&token=&next=%2Fb%3Fpage%3D2',
    '/a?author=ada&tokens=3&keyword=x&token=&next=%2Fb%3Fpage%3D2',
  ],
])('masks %s', (url, expected) => {
  expect(masked(url)).toBe(expected);
});

test('masks further names on request', () => {
  expect(masked('/a?Email=a@b.example', ['email'])).toBe('/a?Email=[REDACTED]');
});

test('masks every place that a URL is kept', () => {
  const url = 'https://shop.example/?token=hunter2#token=hunter2';
  const context = {
    page: { url, referer: url },
    request: { method: 'GET', headers: { referer: url }, env: { QUERY_STRING: 'token=hunter2' } },
    response: { headers: { location: url } },
  };
  const document = documentOf(
    error({ context, culprit: url, exception: { type: 'E', stacktrace: [{ filename: url, abs_path: url }] } }),
  );
  const masker = new SecretMasker([]);
  masker.maskUrls(document);
  masker.maskFrames(document);
  expect(JSON.stringify(document)).not.toContain('hunter2');
});

test.each([
  ['203.0.113.9:80', { ip: '203.0.113.9', port: 80 }],
  ['[2001:DB8:0::1]:443', { ip: '2001:db8::1', port: 443 }],
  ['::ffff:10.0.0.1', { ip: '::ffff:10.0.0.1' }],
  ['fe80::1%eth0', { ip: 'fe80::1' }],
  ['256.0.0.1', undefined],
  ['unknown', undefined],
])('reads the address %s', (text, address) => {
  expect(parseAddress(text)).toEqual(address);
});

test('truncates or removes addresses, wherever a request repeats them', () => {
  const request = { method: 'GET', headers: { 'x-real-ip': '203.0.113.9' }, env: { REMOTE_ADDR: '203.0.113.9' } };
  const hidden = (mode) => {
    const document = documentOf(transaction({ context: { request } }), { request: { clientIp: '203.0.113.9' } });
    hideAddresses({ document }, { settings: { privacy: { clientAddress: mode } } });
    return JSON.stringify(document).match(/203\.[\d.]+/g);
  };
  expect(hidden('truncate')).toEqual(['203.0.113.0', '203.0.113.0', '203.0.113.0']);
  expect(hidden('off')).toBeNull();
  expect(truncateIp('2001:db8:1:2::9')).toBe('2001:db8:1::');
});

test('filters only what was asked for', () => {
  const all = { browserExtensions: true, crawlers: true, errorMessages: ['ResizeObserver*exceeded'] };
  const none = { browserExtensions: false, crawlers: false, errorMessages: [] };
  const filterReason = (document, isBrowser, filters) =>
    filterNoise({ document }, { isBrowser, settings: { filters } })?.replace('filtered:', '');
  const thrownIn = (...paths) => ({ error: { exception: [{ stacktrace: paths.map((abs_path) => ({ abs_path })) }] } });
  const cases = [
    [thrownIn('chrome-extension://abc/a.js', 'https://shop.example/a.js'), 'browser_extension'],
    [thrownIn('https://shop.example/a.js', 'chrome-extension://abc/a.js'), undefined],
    [{ error: {}, user_agent: { original: 'Mozilla/5.0 (compatible; Googlebot/2.1)' } }, 'crawler'],
    [{ error: {}, message: 'Uncaught resizeobserver loop limit exceeded.' }, 'listed_message'],
    [{ message: 'ResizeObserver loop limit exceeded' }, undefined],
  ];
  expect(cases.map(([document]) => filterReason(document, true, all))).toEqual(cases.map(([, reason]) => reason));
  expect(cases.filter(([document]) => filterReason(document, true, none))).toEqual([]);
  expect(filterReason(cases[2][0], false, all)).toBeUndefined();
});
