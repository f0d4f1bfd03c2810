import { env } from 'cloudflare:workers';
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { privilegesOfApiKey } from '../../src/cluster/api-keys.ts';
import { MINUTE } from '../../src/platform/units.ts';

const START = Date.parse('2026-01-01T00:00:00Z');

function scriptedCluster() {
  const cluster = { asked: 0, status: 200 };
  cluster.client = async () => {
    cluster.asked++;
    return {
      status: cluster.status,
      ok: cluster.status === 200,
      body: { application: { apm: { '-': { 'event:write': true, 'sourcemap:write': false } } } },
    };
  };
  cluster.check = (key, minutes) => privilegesOfApiKey(cluster.client, env.DB, btoa(key), START + minutes * MINUTE);
  return cluster;
}

test('asks once a minute, and the same id with another secret gains nothing', async () => {
  const cluster = scriptedCluster();
  expect([await cluster.check('a:right', 0), await cluster.check('a:right', 0.9), cluster.asked]).toEqual([
    ['event:write'],
    ['event:write'],
    1,
  ]);
  cluster.status = 401;
  expect(await cluster.check('a:wrong', 0.9)).toEqual([]);
  expect(await cluster.check('a:right', 1.1)).toEqual([]);
  cluster.status = 0;
  expect(await cluster.check('a:right', 3)).toBeUndefined();
});

test('a key that was good works for a day of outage, and an unknown one cannot be told', async () => {
  const cluster = scriptedCluster();
  await cluster.check('b:right', 0);
  cluster.status = 503;
  expect(await cluster.check('b:right', 23 * 60)).toEqual(['event:write']);
  expect(await cluster.check('b:right', 25 * 60)).toBeUndefined();
  expect(await cluster.check('b:other', 1)).toBeUndefined();
});

test('an isolate that never saw a key finds it in D1, by its digest alone', async () => {
  const digest = createHash('sha256').update(btoa('c:right')).digest('hex');
  await env.DB.prepare('INSERT INTO api_keys VALUES (?, ?, ?)').bind(digest, '["event:write"]', START).run();
  const cluster = Object.assign(scriptedCluster(), { status: 0 });
  expect(await cluster.check('c:right', 5)).toEqual(['event:write']);
});
