import fc from 'fast-check';
import { expect, test } from 'vitest';
import { maskSecrets } from '../../src/pipeline/mask-secrets.ts';
import { UrlSecrets } from '../../src/pipeline/url-secrets.ts';
import { draftsOf } from '../support/documents.ts';
import { error, metadata, metricset, span, transaction } from '../support/events.ts';

const secrets = new UrlSecrets([]);
const source = { settings: { privacy: { maskedParameters: [] } }, isBrowser: true };

/** In these tables, «…» marks what is masked. */
const sent = (marked) => marked.replace(/[«»]/g, '');
const stored = (marked) => marked.replace(/«.*?»/g, '[REDACTED]');

test.each([
  '/a?access_token=«abc»&page=2',
  '/a?API-Key=«abc»&X-Amz-Signature=«d%3D»#top',
  '/cb#id_token=«abc»&state=1',
  '/#/login?token=«abc»',
  '/a?password=«what? now»&b=1',
  'token=«abc»&b=1',
  '/login?next=«/b?token=abc»',
  '/login?next=«%2Fb%3Ftoken%3Dabc»',
  '/login?next=«%252Fb%253Fuser%255Bpwd%255D%253Dabc»&b=1',
  '/login?next=«https%3A%2F%2Fbob%3Aabc%40a.example»',
  '/go/«https%3A%2F%2Fa.example%3Ftoken%3Dabc»/b',
  '/a;jsessionid=«abc»?b=1',
  '/a;v=1;JSESSIONID=«abc»',
  'https://a.example/x=1?token=«abc»',
  '/a?user[password]=«abc»&user[name]=ada&user%5Bpass%5D=«abc»&token[]=«abc»&user.pwd=«abc»',
  '/a?user[password_confirmation]=«abc»&%70assword=«abc»&PHPSESSID=«abc»',
  '/a?password1=«abc»&new_password_2=«abc»&user_pwd=«abc»&passphrase=«abc»&subscription-key=«abc»&authKey=«abc»',
  'https://«bob:abc»@a.example/b@c',
  'https://«bob:a@bc»@a.example',
  'https://«ghp_abc»@a.example',
  'redis://«:abc»@cache:6379/0',
  'postgres://«bob:a#b/c»@db/shop',
  '//«bob:abc»@a.example',
  '«bob:abc»@db:5432',
  '/a?author=ada&tokens=3&keyword=x&token=&next=%2Fb%3Fpage%3D2&to=ada@b.example',
  'https://a.example:8443/@ada/react@18',
  'http://[::1]:80/@ada',
  'webpack://@shop/web/./a.js',
  'mailto:ada@b.example',
])('masks the URL %s', (marked) => {
  expect(secrets.maskUrl(sent(marked))).toBe(stored(marked));
});

test.each([
  'GET /a?token=«abc» failed',
  "cannot reach 'amqp://«bob:abc»@mq/a', or https://a.example/?sig=«abc».",
  '    at pay (https://a.example/cart?token=«abc»:12:5)\n    at https://a.example/a.js:1:2',
  '{"url":"https://a.example/?a=1&amp;token=«abc»","b":2}',
  '--db=mysql://«bob:abc»@db/shop',
  'UPDATE users SET password=? WHERE token=? AND a/b=2',
  'is the token=abc of ada@b.example at 100%?',
])('masks only the URLs in %s', (marked) => {
  expect(secrets.maskText(sent(marked))).toBe(stored(marked));
});

test('masks further names on request, or all', () => {
  expect(new UrlSecrets(['email']).maskUrl('/?u[Email]=a&b=1')).toBe('/?u[Email]=[REDACTED]&b=1');
  expect(new UrlSecrets(['clé']).maskUrl('/?cl%C3%A9=a')).toBe('/?cl%C3%A9=[REDACTED]');
  expect(new UrlSecrets(['*']).maskUrl('/?a=1&b=2')).toBe('/?a=[REDACTED]&b=[REDACTED]');
  expect(new UrlSecrets(['*']).maskUrl('/a.js?v=1#debugId=7f')).toBe('/a.js?v=[REDACTED]#debugId=7f');
});

test('masking twice is masking once', () => {
  const piece = fc.constantFrom(...'https:// token a = ? & # ; / : @ %3D %3F %40 [ ] 1'.split(' '), ' ');
  fc.assert(
    fc.property(
      fc.array(piece, { maxLength: 14, size: 'max' }),
      fc.constantFrom('maskUrl', 'maskText'),
      (pieces, mask) => {
        const once = secrets[mask](pieces.join(''));
        expect(secrets[mask](once)).toBe(once);
      },
    ),
    { seed: 1, numRuns: 3000 },
  );
});

function deepFreeze(value) {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(deepFreeze);
}

function draftsHolding(secret) {
  const query = `user[password]=${secret}`;
  const path = `/cart;jsessionid=${secret}?${query}`;
  const url = `https://bob:${secret}@shop.example${path}#token=${secret}`;
  const headers = {
    ':path': path,
    'x-original-url': path,
    'x-forwarded-query': query,
    'x-original-args': query,
    link: `<${url}>; rel=next`,
  };
  const env = {
    QUERY_STRING: query,
    argv: [query],
    ORIGINAL_FULLPATH: path,
    'rack.request.query_string': query,
    HTTP_X_FROM: url,
  };
  const request = { method: 'GET', headers, env, url: { raw: path, full: url, pathname: path, search: query } };
  const context = {
    request,
    response: { headers },
    message: { headers },
    tags: { from: url },
    custom: { a: [{ url }] },
  };
  const stacktrace = [{ filename: path, abs_path: url, function: `pay@${url}`, vars: { dsn: url } }];
  const attributes = { 'url.full': url, 'url.query': query, 'url.original': url, 'code.stacktrace': `at ${url}:1:2` };
  const name = `GET ${url}`;
  const first = metadata({}, { labels: { database: url }, process: { pid: 1, argv: [`--db=${url}`] } });
  const events = [
    transaction({
      name,
      context,
      dropped_spans_stats: [{ destination_service_resource: url, service_target_name: url }],
    }),
    transaction({ context: { page: { url, referer: url } } }),
    transaction({ otel: { attributes } }),
    span({ name, stacktrace, context: { http: { url }, destination: { address: url, service: { resource: url } } } }),
    span({ context: { db: { instance: url, statement: name } }, otel: { attributes } }),
    error({ context, culprit: url, transaction: { name }, exception: { message: name, stacktrace, attributes } }),
    metricset({ 'span.self_time.count': { value: 1 } }, { transaction: { name }, span: { type: 'app' } }),
    { log: { message: name, labels: { url_query: query }, 'error.stack_trace': name } },
  ];
  const drafts = draftsOf(events, { first });
  // Only OpenTelemetry's host metrics have this field.
  drafts[0].document.system = { process: { cmdline: `curl ${url}` } };
  return drafts;
}

test('masks a URL wherever a draft holds one, and changes no object that documents may share', () => {
  const drafts = draftsHolding('hunter2');
  for (const { globalLabels, document } of drafts) {
    const { service, process, labels, http, url, transaction } = document;
    deepFreeze([globalLabels, service, process, labels, http, url, transaction]);
  }
  for (const draft of drafts) maskSecrets(draft, source);
  const once = JSON.stringify(drafts);
  expect(once.match(/"[^"]*":\[?"[^"]*hunter2/g)).toBeNull();
  expect(new Set(drafts.map(({ globalLabels }) => globalLabels)).size).toBe(1);
  for (const draft of drafts) maskSecrets(draft, source);
  expect(JSON.stringify(drafts)).toBe(once);
});

test("masks a backend's frame whose module came from a URL", () => {
  const stacktrace = [{ filename: 'mod.ts', abs_path: 'https://ci:hunter2@modules.example/mod.ts' }];
  const [draft] = draftsOf([error({ exception: { message: 'no', stacktrace } })]);
  maskSecrets(draft, { ...source, isBrowser: false });
  expect(draft.document.error.exception[0].stacktrace[0].abs_path).toBe('https://[REDACTED]@modules.example/mod.ts');
});

test('copies nothing of a document without a secret, and leaves source code alone', () => {
  const stacktrace = [{ filename: 'a.js', context_line: 'fetch(`/a?token=` + token)' }];
  const [draft] = draftsOf([
    span({ stacktrace, context: { http: { url: '/a?page=2' }, tags: { to: 'a@b.example' } } }),
  ]);
  const before = { ...draft.document };
  maskSecrets(draft, source);
  expect(Object.keys(draft.document).filter((key) => draft.document[key] !== before[key])).toEqual([]);
  expect(draft.document.span.stacktrace[0].line.context).toBe(stacktrace[0].context_line);
});
