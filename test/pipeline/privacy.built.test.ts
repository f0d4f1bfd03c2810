import { expect, test } from 'vitest';
import { parseAddress, truncateIp } from '../../src/documents/addresses.ts';
import { filterNoise } from '../../src/pipeline/filter-noise.ts';
import { hideAddresses } from '../../src/pipeline/hide-addresses.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { draftsOf } from '../support/documents.ts';
import { BACKEND, metadata, RUM, rumMetadata, span, transaction } from '../support/events.ts';
import { startWorker } from '../support/worker.ts';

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

const IP = '203.0.113.9';

function withAddresses() {
  const names = ['x-real-ip', 'forwarded', 'X-Original-Forwarded-For', 'fastly-client-ip', 'x-envoy-external-address'];
  const headers = Object.fromEntries(names.map((name) => [name, IP]));
  const env = { REMOTE_ADDR: IP, REMOTE_HOST: IP, HTTP_CF_CONNECTING_IP: IP, 'action_dispatch.remote_ip': IP };
  return transaction({
    context: {
      request: { method: 'GET', headers: { ...headers, accept: '*/*' }, env },
      response: { headers },
      message: { headers },
      tags: { client_ip: IP, user_address: '1 High Street' },
    },
    otel: {
      attributes: { 'client.address': IP, 'network.peer.address': IP, 'http.request.header.x-forwarded-for': [IP] },
    },
  });
}

test('truncates or removes addresses, wherever a request repeats them', () => {
  const hidden = (mode) => {
    const first = metadata({}, { labels: { 'source.address': '2001:db8::9' } });
    const [draft] = draftsOf([withAddresses()], { first, request: { clientIp: IP } });
    hideAddresses(draft, { settings: { privacy: { clientAddress: mode } } });
    expect(draft.document.labels).toEqual({ user_address: '1 High Street' });
    expect(draft.document.http.request.headers).toEqual({ Accept: ['*/*'] });
    return JSON.stringify(draft).match(/203\.[\d.]+|2001:/g);
  };
  expect(hidden('truncate')).toEqual(['203.0.113.0', '203.0.113.0', '203.0.113.0']);
  expect(hidden('off')).toBeNull();
  expect(truncateIp('2001:db8:1:2::9')).toBe('2001:db8:1::');
});

test('the Worker stores no secret and no whole address, in events or in their roll-ups', async ({ onTestFinished }) => {
  const sink = await startBulkServer();
  onTestFinished(() => sink.stop());
  const documents = () => [...sink.stored.values()].map(({ document }) => document);
  const worker = await startWorker({ ...sink.settings, CLIENT_ADDRESS: 'truncate' });
  onTestFinished(() => worker.stop());
  const url = 'https://bob:hunter2@api.example/a?token=hunter2';
  const timestamp = Date.now() * 1000;
  const events = [
    { transaction: { ...withAddresses().transaction, name: `GET ${url}`, timestamp } },
    span({ name: `GET ${url}`, timestamp, context: { destination: { service: { resource: url } } } }),
  ];
  await worker.send(BACKEND, [metadata({}, { labels: { database: url, client_ip: IP } }), ...events]);
  await worker.send(RUM, [rumMetadata(), ...events], { 'cf-connecting-ip': IP });
  await expect.poll(() => sink.documentsOf('shop')).toHaveLength(4);
  await expect
    .poll(async () => {
      await worker.admin('/admin/rollups/flush', { method: 'POST' });
      return documents().map(({ metricset }) => metricset?.name);
    })
    .toEqual(expect.arrayContaining(['transaction', 'service_destination']));
  const stored = JSON.stringify(documents());
  expect(stored).toContain('GET https://[REDACTED]@api.example/a?token=[REDACTED]');
  expect(new Set(stored.match(/hunter2|203\.0\.113\.\d+/g))).toEqual(new Set(['203.0.113.0']));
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
