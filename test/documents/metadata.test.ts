import { expect, test } from 'vitest';
import { geoOf } from '../../src/documents/geo.ts';
import { microsecondsOf } from '../../src/documents/time.ts';
import { documentOf, draftsOf } from '../support/documents.ts';
import { metadata, span, TIMESTAMP, transaction } from '../support/events.ts';

const withMetadata = (rest, service = {}) => documentOf(span(), { first: metadata(service, rest) });

test('renames what the metadata line says', () => {
  const document = withMetadata(
    {
      process: { pid: 7, ppid: 1, argv: ['shop'] },
      system: { architecture: 'arm64', platform: 'linux', host_id: 'h', container: { id: 'c' } },
      user: { id: 42, username: 'ada' },
      cloud: { provider: 'gcp', project: { id: 'p', name: '' } },
    },
    { id: 'dropped', version: '1.0', runtime: { name: 'gc', version: '1.26' } },
  );
  expect(document.service).toEqual({
    name: 'shop',
    version: '1.0',
    node: { name: 'c' },
    runtime: { name: 'gc', version: '1.26' },
  });
  expect(document.process).toEqual({ pid: 7, args: ['shop'], parent: { pid: 1 } });
  expect(document.host).toEqual({ id: 'h', architecture: 'arm64', os: { platform: 'linux' } });
  expect(document.user).toEqual({ id: '42', name: 'ada' });
  expect(document.cloud).toEqual({ provider: 'gcp', project: { id: 'p' } });
});

test.each([
  [{ hostname: 'old' }, { hostname: 'old', name: 'old' }],
  [{ hostname: 'old', configured_hostname: 'mine' }, { name: 'mine' }],
  [
    { detected_hostname: 'pod', kubernetes: { node: { name: 'node' } } },
    { hostname: 'node', name: 'node' },
  ],
  [{ detected_hostname: 'pod', kubernetes: { namespace: 'n' } }, undefined],
])('names the host of %j', (system, host) => {
  expect(withMetadata({ system }).host).toEqual(host);
});

test('adds the caller as the host on the backend route, and as the client on a RUM route', () => {
  const request = { clientIp: '203.0.113.9', userAgent: 'Firefox' };
  const backend = documentOf(span(), { request });
  expect([backend.host, backend.client, backend.user_agent]).toEqual([{ ip: ['203.0.113.9'] }, undefined, undefined]);
  const rum = documentOf(span(), { request: { ...request, isRum: true } });
  expect([rum.host, rum.client, rum.user_agent]).toEqual([undefined, { ip: '203.0.113.9' }, { original: 'Firefox' }]);
});

test('uses the default environment only where there is none', () => {
  const settings = { DEFAULT_SERVICE_ENVIRONMENT: 'production' };
  expect(documentOf(span(), { settings }).service.environment).toBe('production');
  expect(documentOf(span({ context: { service: { environment: 'test' } } }), { settings }).service.environment).toBe(
    'test',
  );
});

test("an event's own service and user change neither the metadata's nor another event's", () => {
  const first = metadata(
    { version: '1', language: { name: 'go', version: '1.26' } },
    { user: { id: 'a', email: 'a@b.example' } },
  );
  const context = { service: { name: 'other', language: { version: '2' } }, user: { id: 'b' }, tags: { own: 'x' } };
  const [own, plain] = draftsOf([transaction({ context }), transaction()], { first }).map(({ document }) => document);
  expect([own.service, own.user]).toEqual([{ name: 'other', language: { name: 'go', version: '2' } }, { id: 'b' }]);
  expect(plain).toMatchObject({ service: { name: 'shop', version: '1' }, user: { id: 'a' }, labels: undefined });
});

test('sorts labels by type, cleans their keys and keeps any key as data', () => {
  const first = metadata({}, { labels: { kept: 'a', retyped: 'text' } });
  const tags = JSON.parse('{"kept":null,"retyped":1,"a.b*":true,"__proto__":"p","constructor":2," ":"blank"}');
  const document = documentOf(span({ context: { tags } }), { first });
  expect(JSON.stringify(document.labels)).toBe(
    '{"kept":"a","retyped":"text","a_b_":"true","__proto__":"p","_":"blank"}',
  );
  expect(JSON.stringify(document.numeric_labels)).toBe('{"retyped":1,"constructor":2}');
});

test.each([
  ['2026-01-02T03:04:05.678901999Z', TIMESTAMP],
  ['2026-01-02T04:04:05.678901+01:00', TIMESTAMP],
  ['2026-01-02T01:34:05.678901-0130', TIMESTAMP],
  ['2026-01-02T04:04:05+01', TIMESTAMP - 678_901],
])('reads the time %s', (text, microseconds) => {
  expect(microsecondsOf(text)).toBe(microseconds);
});

test("places a client from Cloudflare's facts, and not one that is unknown", () => {
  expect(
    geoOf({
      continent: 'NA',
      country: 'US',
      region: 'Texas',
      regionCode: 'TX',
      city: 'Austin',
      latitude: '30.2',
      longitude: '-97.7',
    }),
  ).toEqual({
    continent_name: 'North America',
    country_iso_code: 'US',
    country_name: 'United States',
    region_iso_code: 'US-TX',
    region_name: 'Texas',
    city_name: 'Austin',
    location: { lat: 30.2, lon: -97.7 },
  });
  expect(geoOf({ country: 'XX', latitude: null })).toBeUndefined();
  expect(geoOf({ country: 'T1' })).toBeUndefined();
});
