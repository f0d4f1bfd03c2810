import { expect, test } from 'vitest';
import { settingsOf } from '../src/settings.ts';

test('is closed and writes to the preview store by default', () => {
  expect(settingsOf({})).toMatchObject({
    cluster: undefined,
    allowUnauthenticated: false,
    secretTokens: [],
    namespace: 'default',
  });
});

test('parses an environment once', () => {
  const env = {};
  expect(settingsOf(env)).toBe(settingsOf(env));
});

test('reads values as TOML and as text gives them', () => {
  const settings = settingsOf({
    ROLLUPS: false,
    RUM_ENABLED: 'OFF',
    DELIVERY_ATTEMPTS: 3,
    RUM_ALLOW_ORIGINS: 'https://A.example/, *.b.example',
    FILTER_ERROR_MESSAGES: ['a, b'],
  });
  expect(settings).toMatchObject({
    rollups: false,
    deliveryAttempts: 3,
    rum: { enabled: false, origins: ['https://a.example', '*.b.example'] },
    filters: { errorMessages: ['a, b'] },
  });
});

test.each([
  [{ ELASTICSEARCH_API_KEY: 'aWQ6a2V5' }, 'ApiKey aWQ6a2V5'],
  [{ ELASTICSEARCH_API_KEY: 'id:key' }, 'ApiKey aWQ6a2V5'],
  [{ ELASTICSEARCH_USERNAME: 'u', ELASTICSEARCH_PASSWORD: 'pä' }, 'Basic dTpww6Q='],
])('turns %j into an Authorization header', (credentials, authorization) => {
  expect(settingsOf({ ELASTICSEARCH_URL: 'https://es.example/', ...credentials }).cluster).toEqual({
    url: 'https://es.example',
    authorization,
  });
});

test.each([
  [{ CLUSTER_SETUP: 'yes' }, 'CLUSTER_SETUP is "yes". Set it to one of: apply, plan, off.'],
  [{ ROLLUPS: 'maybe' }, 'Set it to true or false'],
  [{ ELASTICSEARCH_URL: 'es.example:9200' }, 'Write it as https://host:port'],
  [{ ELASTICSEARCH_USERNAME: 'u' }, 'Set both'],
  [{ DATA_STREAM_NAMESPACE: 'Prod-EU' }, 'lower-case letters'],
  [{ RUM_ALLOW_ORIGINS: 'shop.example' }, 'with its scheme'],
  [{ RUM_EXTRA_PATH: '/admin/x' }, 'that no other route starts with'],
  [{ RUM_LIBRARY_PATTERN: '(' }, 'valid regular expression'],
  [{ API_KEY_AUTH: 'true' }, 'Set ELASTICSEARCH_URL'],
  [{ DELIVERY_ATTEMPTS: '0' }, 'from 1 to 35'],
])('states the fix for %j', (env, fix) => {
  expect(() => settingsOf(env)).toThrow(fix);
});

test('reports every fault at once, and no secret', () => {
  const read = () =>
    settingsOf({ ELASTICSEARCH_URL: 'https://u:hunter2@es.example', ELASTICSEARCH_API_KEY: 'ApiKey hunter2' });
  expect(read).toThrow(/ELASTICSEARCH_API_KEY is not a key.*ELASTICSEARCH_URL holds credentials/);
  expect(read).not.toThrow('hunter2');
});
