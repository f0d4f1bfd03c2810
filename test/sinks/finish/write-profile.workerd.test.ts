import { env } from 'cloudflare:workers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { takeLease, targetOf } from '../../../src/cluster/store.ts';
import { settingsOf } from '../../../src/settings/settings.ts';
import { loadWriteProfile } from '../../../src/sinks/finish/write-profile.ts';
import { testEnv } from '../../support/in-workerd.ts';

const ADDRESS = 'http://127.0.0.1:1';
const profile = { layout: 'aliases', bulkParameters: { require_alias: 'true' }, families: {}, reroutable: [] };
const broken = () => testEnv({ faults: { DB: 'before' } });

test("with setup off the profile is Elastic's, and nothing is read", async () => {
  const loaded = await loadWriteProfile(broken(), settingsOf({ ELASTICSEARCH_URL: ADDRESS, CLUSTER_SETUP: 'off' }));
  expect([loaded.bulkParameters, loaded.finish]).toEqual([{}, undefined]);
});

test('a stored profile serves its own cluster and namespace only, and outlasts a failure of D1', async () => {
  const settings = settingsOf({ ELASTICSEARCH_URL: ADDRESS });
  expect((await loadWriteProfile(env, settings)).waiting).toContain('has not been examined yet');
  await (await takeLease(env.DB, targetOf(settings))).release({ readiness: { profile }, memory: { notes: {} } });
  for (const other of [
    { ELASTICSEARCH_URL: `${ADDRESS}0` },
    { ELASTICSEARCH_URL: ADDRESS, DATA_STREAM_NAMESPACE: 'other' },
  ]) {
    expect(await loadWriteProfile(env, settingsOf(other))).toHaveProperty('waiting');
  }
  expect((await loadWriteProfile(broken(), settings)).waiting).toContain('cannot read from D1');
  expect((await loadWriteProfile(env, settings)).bulkParameters).toEqual(profile.bulkParameters);

  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000 });
  onTestFinished(() => vi.useRealTimers());
  expect((await loadWriteProfile(broken(), settings)).bulkParameters).toEqual(profile.bulkParameters);
});
