import { expect, onTestFinished, test, vi } from 'vitest';
import { createClusterClient } from '../../src/cluster/client.ts';

// The credentials, time and signatures are those of AWS's Signature Version 4 test suite.
const aws = {
  accessKeyId: 'AKIDEXAMPLE',
  secretAccessKey: 'wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY',
  region: 'us-east-1',
  service: 'service',
};

/** One call through a binding that answers by itself, so that nothing leaves the process. */
async function call(cluster, [method, path, request] = ['GET', '/'], response = Response.json({})) {
  let sent;
  const fetch = async (_url, init) => {
    sent = init.headers;
    return response;
  };
  const client = createClusterClient(
    { url: 'https://example.amazonaws.com', ...cluster },
    { ELASTICSEARCH: { fetch } },
  );
  const reply = await client(method, path, request);
  return { reply, sent };
}

test.each([
  ['get-vanilla', 'GET', {}, '5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31'],
  ['post-vanilla', 'POST', {}, '5da7c1a2acd57cee7505fc6676e4e544621c30862966e37dddb68e92efbe5d6b'],
  [
    'get-vanilla-query-order-key-case',
    'GET',
    { Param2: 'value2', Param1: 'value1' },
    'b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500',
  ],
])('%s is signed as AWS signs it', async (_name, method, query, signature) => {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2015-08-30T12:36:00Z') });
  onTestFinished(() => vi.useRealTimers());
  expect((await call({ aws }, [method, '/', { query }])).sent).toMatchObject({
    'x-amz-date': '20150830T123600Z',
    authorization: `AWS4-HMAC-SHA256 Credential=AKIDEXAMPLE/20150830/us-east-1/service/aws4_request, SignedHeaders=host;x-amz-date, Signature=${signature}`,
  });
});

test('the signature covers the bytes of the body and the session token', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const headersFor = async (service, ...bytes) =>
    (await call({ aws: { ...aws, service, sessionToken: 't' } }, ['POST', '/_bulk', { body: Buffer.from(bytes) }]))
      .sent;
  const [first, second] = [await headersFor('es', 255), await headersFor('es', 254)];
  expect(first.authorization).toContain('x-amz-security-token');
  expect(first.authorization).not.toBe(second.authorization);
});

test("Amazon's refusal is quoted without the token that it repeats", async () => {
  const message = "The request signature does not match.\n\nThe Canonical String was\n'x-amz-security-token:secret'";
  const { reply } = await call({ aws }, undefined, Response.json({ message }, { status: 403 }));
  expect(reply.problem).toBe('HTTP 403: The request signature does not match.');
});

test.each([
  [521, 'refused'],
  [522, 'firewall'],
  [524, 'timed out'],
  [525, 'TLS'],
  [526, 'certificate'],
  [530, 'DNS'],
])("Cloudflare's own %i is not taken for the cluster's", async (status, cause) => {
  for (const response of [new Response('error code: 1016', { status }), Response.json({ title: 'x' }, { status })]) {
    const { reply } = await call({}, undefined, response);
    expect(reply).toMatchObject({ status, ok: false, body: undefined });
    expect(reply.problem).toMatch(new RegExp(`^Cloudflare cannot reach the cluster.*${cause}`));
  }
});

test("a cluster's reason stays on one line", async () => {
  const error = { type: 'x', reason: 'first\nsecond\u001b[2J' };
  expect((await call({}, undefined, Response.json({ error }, { status: 400 }))).reply.problem).toBe(
    'HTTP 400: x: first second [2J',
  );
});

test.each([
  ["the Worker's", { authorization: 'Basic dXNlcjpwYXNz' }, undefined],
  ["an agent's", { authorization: 'Basic b3RoZXI6b25l' }, { authorization: 'ApiKey dXNlcjpwYXNz' }],
])('%s credentials are hidden where Amazon quotes them', async (_, cluster, headers) => {
  const message = `Authorization header requires 'Signature' parameter. Authorization=${(headers ?? cluster).authorization}`;
  const { reply } = await call(cluster, ['GET', '/', { headers }], Response.json({ message }, { status: 403 }));
  expect(reply.problem).toMatch(/requires 'Signature' parameter\. Authorization=\w+ \[hidden\]$/);
});
