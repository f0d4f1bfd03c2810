import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { nearestName } from '../../src/settings/misspelling.ts';
import { misspeltSettings, PENDING_NAMESPACE, settingNames, settingsOf } from '../../src/settings/settings.ts';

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

const CLUSTER = { ELASTICSEARCH_URL: 'https://es.example', ELASTICSEARCH_API_KEY: 'aWQ6a2V5' };
const AWS_KEYS = { ELASTICSEARCH_AWS_ACCESS_KEY_ID: 'AKID', ELASTICSEARCH_AWS_SECRET_ACCESS_KEY: 'hunter2' };

describe('as people type them', () => {
  test.for([
    'email,ssn',
    ' email, ssn, ',
    'email ssn',
    'email;ssn',
    'email\r\nssn',
    '- email\n- ssn',
    '["email", "ssn"]',
    '[\\"email\\",\\"ssn\\"]',
    `'["email", "ssn"]'`,
    "['email', 'ssn']",
    '[email, ssn]',
    '"email","ssn"',
    '"email, ssn"',
    '[“email”, “ssn”]',
    ['email', 'ssn'],
    ['email, ssn'],
  ])('the list %j', (MASK_QUERY_PARAMETERS) => {
    expect(settingsOf({ MASK_QUERY_PARAMETERS })).toMatchObject({
      faults: [],
      privacy: { maskedParameters: ['email', 'ssn'] },
    });
  });

  test('brackets and spaces that belong to an entry stay', () => {
    expect(
      settingsOf({
        MASK_QUERY_PARAMETERS: 'user[email], ids[]',
        RUM_ALLOW_SERVICES: '["my shop", "web"]',
        FILTER_ERROR_MESSAGES: "[HMR], can't; won't",
      }),
    ).toMatchObject({
      privacy: { maskedParameters: ['user[email]', 'ids[]'] },
      rum: { services: ['my shop', 'web'] },
      filters: { errorMessages: ['[HMR]', "can't; won't"] },
    });
    expect(settingsOf({ FILTER_ERROR_MESSAGES: `["a, \\"b\\"", 'c']` }).filters.errorMessages).toEqual(['a, "b"', 'c']);
  });

  test.each(['yes', 'Y', 'True', ' on ', '"true"', 'enabled', 1, true])('the flag %j is on', (FILTER_CRAWLERS) => {
    expect(settingsOf({ FILTER_CRAWLERS })).toMatchObject({ faults: [], filters: { crawlers: true } });
  });

  test.each(['no', 'FALSE', "'off'", 'disabled', 0, false])('%j turns a flag or a choice off', (value) => {
    expect(settingsOf({ ROLLUPS: value, CLUSTER_SETUP: value })).toMatchObject({
      faults: [],
      rollups: false,
      clusterSetup: 'off',
    });
  });

  test.each([
    [`prod:${btoa('us-east-1.aws.found.io$abc123$def456')}`, 'https://abc123.us-east-1.aws.found.io'],
    [`My prod: EU:${btoa('eu.cloud.es.io:443$abc$def')}`, 'https://abc.eu.cloud.es.io'],
    [`:${btoa('eu.cloud.es.io:9243$abc$def')}`, 'https://abc.eu.cloud.es.io:9243'],
    [btoa('eu.cloud.es.io:443$abc:9244$'), 'https://abc.eu.cloud.es.io:9244'],
  ])('the Cloud ID %s', (ELASTICSEARCH_URL, url) => {
    expect(settingsOf({ ELASTICSEARCH_URL }).cluster).toEqual({ url });
  });
});

describe('SigV4', () => {
  test.each([
    ['https://search-apm-abc.eu-west-1.es.amazonaws.com', {}, 'eu-west-1', 'es'],
    ['https://abc.us-gov-east-1.es.amazonaws.com', {}, 'us-gov-east-1', 'es'],
    ['https://search-apm-abc.aos.us-east-2.on.aws', {}, 'us-east-2', 'es'],
    ['https://search.example', { ELASTICSEARCH_AWS_REGION: 'eu-north-1' }, 'eu-north-1', 'es'],
  ])('finds the region and service of %s', (url, more, region, service) => {
    expect(settingsOf({ ELASTICSEARCH_URL: url, ...AWS_KEYS, ...more }).cluster).toEqual({
      url,
      aws: { accessKeyId: 'AKID', secretAccessKey: 'hunter2', region, service },
    });
  });

  test.each([
    [{ ELASTICSEARCH_URL: 'https://abc.eu-west-1.aoss.amazonaws.com' }],
    [
      {
        ELASTICSEARCH_URL: 'https://search.example',
        ELASTICSEARCH_AWS_REGION: 'eu-west-1',
        ELASTICSEARCH_AWS_SERVICE: 'aoss',
      },
    ],
  ])('says why the serverless collection in %j cannot be used, and lets events wait', (variables) => {
    const { cluster, clusterFault } = settingsOf({ ...AWS_KEYS, ...variables });
    expect([cluster, clusterFault]).toEqual([
      undefined,
      expect.stringMatching(/no GET \/.*no document id.*Use a domain/),
    ]);
  });

  test("never reads a developer's own AWS variables", () => {
    expect(settingNames().filter((name) => name.startsWith('AWS_'))).toEqual([]);
  });
});

describe('a wrong setting', () => {
  test.each([
    [
      { CLUSTER_SETUP: 'of' },
      { clusterSetup: 'plan' },
      'Set it to one of: apply, plan, off. Until then, plan is used.',
    ],
    [{ ALLOW_SHORTER_RETENTION: 'ture' }, { allowShorterRetention: false }, 'Set it to true or false'],
    [{ SOURCEMAP_MAX_AGE_DAYS: '0' }, { sourceMaps: { maxAgeDays: undefined } }, 'from 1 to 36500'],
    [{ SOURCEMAP_WAIT_SECONDS: '1m' }, { sourceMaps: { waitSeconds: 0 } }, 'from 0 to 86400'],
    [{ DELIVERY_ATTEMPTS: '36' }, { deliveryAttempts: 16 }, 'from 1 to 35. Until then, 16 is used'],
    [{ ROLLUPS: 'maybe' }, { rollups: true }, 'true is used'],
    [{ CLIENT_ADDRESS: 'truncated' }, { privacy: { clientAddress: 'off' } }, 'off is used'],
    [{ CLIENT_LOCATION: 'flase' }, { privacy: { clientLocation: false } }, 'false is used'],
    [{ CLIENT_LOCATION: { on: false } }, { privacy: { clientLocation: false } }, 'a single value'],
    [{ MASK_QUERY_PARAMETERS: '{"email": true}' }, { privacy: { maskedParameters: ['*'] } }, 'every parameter'],
    [{ MASK_QUERY_PARAMETERS: '["email",' }, { privacy: { maskedParameters: ['*'] } }, 'every parameter'],
    [{ FILTER_ERROR_MESSAGES: '["a", "b"' }, { filters: { errorMessages: [] } }, 'is not a list'],
    [{ RUM_ENABLED: 'flase' }, { rum: { enabled: false } }, 'false is used'],
    [{ RUM_ALLOW_SERVICES: { web: true } }, { rum: { services: [] } }, 'allows none'],
    [{ RUM_ALLOW_ORIGINS: 'shop.example' }, { rum: { origins: ['https://shop.example'] } }, 'with its scheme'],
    [{ RUM_ALLOW_ORIGINS: 'http://a.example/cart' }, { rum: { origins: ['http://a.example'] } }, 'no path'],
    [{ RUM_ALLOW_ORIGINS: 'https//a.example' }, { rum: { origins: [] } }, 'allows nothing'],
    [{ RUM_ALLOW_HEADERS: 'x-a, x-b:' }, { rum: { allowHeaders: ['x-a'] } }, 'header names only'],
    [{ RUM_EXTRA_PATH: '/admin/x' }, { rum: { extraPath: undefined } }, 'that no other route starts with'],
    [{ RUM_EXCLUDE_FROM_GROUPING: '(' }, { rum: { excludeFromGrouping: /^\/webpack/ } }, 'regular expression'],
    [{ ALLOW_UNAUTHENTICATED: 'sure' }, { allowUnauthenticated: false }, 'false is used'],
    [{ ALLOW_UNAUTHENTICATED: true, SECRET_TOKEN: ['a'] }, { allowUnauthenticated: false }, 'lets nobody in'],
    [{ ALLOW_UNAUTHENTICATED: true, API_KEY_AUTH: 'ture' }, { allowUnauthenticated: false }, 'true or false'],
    [{ ADMIN_TOKEN: 'a', READ_ONLY_TOKEN: 'a' }, { adminTokens: [] }, 'can only read'],
    [{ SECRET_TOKEN: 'a', READ_ONLY_TOKEN: 'a' }, { secretTokens: ['a'], readOnlyTokens: [] }, 'of its own'],
  ])('%j falls to %j, and events flow', (env, safeSide, fix) => {
    expect(settingsOf({ ...CLUSTER, ...env })).toMatchObject({
      ...safeSide,
      cluster: { url: 'https://es.example' },
      faults: [expect.stringContaining(fix)],
    });
  });

  test.each([
    [{ ELASTICSEARCH_URL: 'es.example:9200' }, 'Write it as https://host:port'],
    [{ ELASTICSEARCH_URL: 'https://a.example,https://b.example' }, 'one cluster'],
    [{ ELASTICSEARCH_URL: 'https://u:hunter2@es.example' }, 'holds credentials'],
    [{ ELASTICSEARCH_API_KEY: 'hunter2' }, 'ELASTICSEARCH_URL is not'],
    [{ ELASTICSEARCH_PASSWORD: 'hunter2' }, 'ELASTICSEARCH_USERNAME is not'],
    [{ ...CLUSTER, ELASTICSEARCH_API_KEY: 'ApiKey hunter2' }, 'is not a key'],
    [{ ...CLUSTER, ELASTICSEARCH_USERNAME: 'u', ELASTICSEARCH_PASSWORD: 'hunter2' }, 'Keep one kind'],
    [{ ELASTICSEARCH_URL: 'https://es.example', ...AWS_KEYS }, 'Set ELASTICSEARCH_AWS_REGION'],
    [{ ...CLUSTER, DATA_STREAM_NAMESPACE: 'Prod-EU' }, 'lower-case letters'],
    [{ ...CLUSTER, CLUSTER_LAYOUT: 'alias' }, 'data-streams, aliases'],
  ])('%j makes events wait, and gives no secret away', (env, fix) => {
    const { cluster, clusterFault, faults } = settingsOf(env);
    expect([cluster, clusterFault, faults]).toEqual([
      undefined,
      expect.stringContaining(fix),
      [expect.stringContaining(fix)],
    ]);
    expect(clusterFault + faults).not.toContain('hunter2');
  });

  test('a wrong namespace is not taken for the default one', () => {
    expect(settingsOf({ DATA_STREAM_NAMESPACE: 'Prod-EU' }).namespace).toBe(PENDING_NAMESPACE);
  });

  test('never throws, whatever the values are, and each fault is one line', () => {
    const env = fc.dictionary(
      fc.constantFrom(...settingNames()),
      fc.oneof(fc.string({ unit: 'binary' }), fc.jsonValue()),
    );
    fc.assert(
      fc.property(env, (values) => !/\p{Cc}/u.test(settingsOf(values).faults.join())),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe('a misspelt name', () => {
  test.each([
    ['RUM_ALLOWED_ORIGINS', 'RUM_ALLOW_ORIGINS'],
    ['ELASTIC_SEARCH_URL', 'ELASTICSEARCH_URL'],
    ['secret_token', 'SECRET_TOKEN'],
    ['ADMIN_TOEKN', 'ADMIN_TOKEN'],
    ['ROLLUP', 'ROLLUPS'],
    ['READ_TOKEN', 'READ_ONLY_TOKEN'],
    ['ELASTIC_CLOUD_ID', 'ELASTICSEARCH_URL'],
    ['AWS_ACCESS_KEY_ID', 'ELASTICSEARCH_AWS_ACCESS_KEY_ID'],
    ['NAMESPACE', 'DATA_STREAM_NAMESPACE'],
  ])('%s is taken for %s', (name, meant) => {
    expect(misspeltSettings([name])).toEqual([expect.stringContaining(`Did you mean ${meant}?`)]);
  });

  test("is not seen in settings, or in other tools' variables", () => {
    const others = ['PATH', 'CI', 'AWS_ACCESS_KEY_ID', 'ELASTIC_APM_SECRET_TOKEN', 'GITHUB_TOKEN', 'APM_EDGE_TOKEN'];
    expect(misspeltSettings(settingNames())).toEqual([]);
    expect(others.filter((name) => nearestName(name, settingNames()))).toEqual([]);
  });
});
