import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { rateLimitNamespaceOf } from '../../../src/tools/cli/deploy/rate-limit-namespace.ts';
import { readManifest } from '../../../src/tools/local/package-root.ts';
import { startBulkServer } from '../../support/bulk-server.ts';
import { CLI, run, runCli, scratchFolder } from '../../support/cli.ts';
import { BACKEND, metadata, span } from '../../support/events.ts';
import { freePort, readBody, serveOnLoopback } from '../../support/loopback.ts';
import { tinyApp } from '../../support/tiny-app.ts';
import { ADMIN_TOKEN, startWorker } from '../../support/worker.ts';

// The limits only end a test that hangs. Each test starts its own servers, and waits for states and not for times.
const PATIENCE_MS = 600_000;
vi.setConfig({ testTimeout: PATIENCE_MS, hookTimeout: PATIENCE_MS });
const eventually = (read) => expect.poll(read, { timeout: PATIENCE_MS });

async function deployment(settings = {}) {
  const sink = await startBulkServer();
  onTestFinished(sink.stop);
  const worker = await startWorker({ ...sink.settings, RUM_ALLOW_ORIGINS: 'https://shop.example', ...settings });
  onTestFinished(worker.stop);
  return { sink, worker, cli: (...args) => runCli(worker, ...args) };
}

const WEB = ['--service', 'web', '--version', '1.0'];

test('tells wrong usage, an unreachable Worker and a wrong token apart', async () => {
  const { cli } = await deployment();
  const nowhere = `http://127.0.0.1:${await freePort()}`;
  const results = await Promise.all([
    cli('--help'),
    cli('stats'),
    cli('parked', 'discard'),
    cli('status', '--url', nowhere),
    cli('status', '--token', 'hunter2', '--json'),
    cli('status', '--url', nowhere.replace('//', '//me:hunter2@')),
  ]);
  expect(results.map(({ code }) => code)).toEqual([0, 2, 2, 3, 4, 2]);
  expect(results[0].stdout).toContain('Examples:');
  expect(results[4].json.error).toContain('ADMIN_TOKEN');
  expect(JSON.stringify(results)).not.toContain('hunter2');
});

describe('sourcemaps', () => {
  const { code, map, frame } = tinyApp('web', 'https://cdn.example/static/by-name.js');

  test('pairs bundles with maps, skips what is unchanged, explains and deletes', async () => {
    const { cli } = await deployment();
    const folder = scratchFolder({
      'by-name.js': code,
      'by-name.js.map': map,
      'chunks/linked.mjs': `${code}//# sourceMappingURL=../maps/linked%20one.json?v=1\r\n`,
      'maps/linked one.json': `\ufeff${map}`,
      'remote.js': `${code}//# sourceMappingURL=https://maps.example/v1/maps/remote.json`,
      'maps/remote.json': map,
      'inline.js': `${code}//# sourceMappingURL=data:application/json;base64,${btoa(map)}`,
      'moved.js.map': map,
      'plain.js': code,
      'style.css.map': map,
    });
    const upload = async () =>
      (await cli('sourcemaps', 'upload', folder, ...WEB, '--url-prefix', 'https://cdn.example/static/', '--json')).json;
    const bundles = ['by-name.js', 'chunks/linked.mjs', 'inline.js', 'moved.js', 'remote.js'].map(
      (name) => `https://cdn.example/static/${name}`,
    );
    expect(await upload()).toEqual({
      uploads: bundles.map((bundle) => ({ bundle, result: 'uploaded' })),
      without_map: ['plain.js'],
    });
    writeFileSync(join(folder, 'moved.js.map'), `${map}\n`);
    expect((await upload()).uploads.map(({ result }) => result)).toEqual([
      'unchanged',
      'unchanged',
      'unchanged',
      'uploaded',
      'unchanged',
    ]);

    const explain = () => cli('sourcemaps', 'explain', `${frame.abs_path}:1:${frame.colno}`, ...WEB);
    expect(await explain()).toMatchObject({ code: 0, stdout: expect.stringContaining('checkout at src/cart.ts:2:9') });
    expect((await cli('sourcemaps', 'delete', ...WEB)).stdout).toBe('Deleted 5 source maps.\n');
    expect([(await cli('sourcemaps', 'list')).stdout, (await explain()).code]).toEqual(['No source maps.\n', 1]);
  });

  test('retries a passing fault, and reports a bad map without giving up on the others', async () => {
    const { worker } = await deployment();
    let faults = 2;
    const flaky = await serveOnLoopback(async (request, response) => {
      const body = await readBody(request);
      if (request.method === 'PUT' && faults-- > 0) return response.writeHead(503).end();
      const reply = await worker.call(request.url, 'test-secret', {
        method: request.method,
        body: body.length ? body : undefined,
      });
      response.writeHead(reply.status).end(await reply.text());
    });
    onTestFinished(flaky.stop);
    const { code: exit, json } = await runCli(
      flaky,
      'sourcemaps',
      'upload',
      scratchFolder({ 'a.js.map': '<html>', 'b.js.map': map }),
      ...WEB,
      '--json',
    );
    expect([exit, json.uploads]).toEqual([
      1,
      [
        { bundle: '/a.js', result: 'failed', problem: expect.stringContaining('sourcemap') },
        { bundle: '/b.js', result: 'uploaded' },
      ],
    ]);
  });
});

test('changes single settings of an entry, and passes on what is wrong with one', async () => {
  const { cli } = await deployment();
  await cli('agent-config', 'set', 'transaction_sample_rate=0.5', 'recording=true', '--service', 'shop');
  await cli('agent-config', 'set', 'log_level=debug', 'recording=', '--service', 'shop');
  expect((await cli('agent-config', 'list')).stdout).toMatch(
    /shop +\(all\) +api +no +log_level=debug transaction_sample_rate=0.5\n/,
  );
  expect(await cli('agent-config', 'set', 'log_level=loud')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('log_level must be one of'),
  });
  expect((await cli('agent-config', 'delete', '--service', 'shop')).code).toBe(0);
});

test('shows parked documents and their reason as harmless text, then replays or discards them', async () => {
  const { sink, worker, cli } = await deployment();
  sink.onItem = ({ document }) => ({
    status: 400,
    error: { type: `type_${document.span.id}`, reason: 'bad \u001b[2J value' },
  });
  await worker.send(BACKEND, [metadata(), span({ id: 'a' }), span({ id: 'b' }), span({ id: null })]);
  await eventually(async () => (await worker.ledger('shop'))?.totals.parked).toBe(2);
  sink.onItem = undefined;
  const { stdout } = await cli('status');
  expect(stdout).toMatch(
    /shop +3 +0 +1 +0 +2 +0 +0 +2 +0 +0\n.*2 documents in 2 items, of which the cron does not replay 2.*bad +\[2J value.*1 × refused:invalid_field: validation error: span.id/s,
  );
  const [first] = (await cli('parked', 'list', '--json')).json.parked;
  expect((await cli('parked', 'show', first.id)).stdout).toMatch(/Reason: status 400: type_.*"trace-1"/s);
  const show = (prefix) => cli('parked', 'show', prefix, '--json');
  const [whole, withoutKind, shared, unknown] = await Promise.all(
    [first.id.slice(0, -2), first.id.slice(first.kind.length + 1, -2), first.kind, 'nothing'].map(show),
  );
  expect([whole.json.id, withoutKind.json.id]).toEqual([first.id, first.id]);
  expect([shared.json.error, unknown.json.error]).toEqual([
    expect.stringMatching(/^2 ids start with .* Give more of the id/),
    expect.stringContaining('`apm-edge parked list` gives the ids'),
  ]);
  await cli('parked', 'discard', first.id);
  expect((await cli('parked', 'replay', '--all')).stdout).toBe('Queued 1 document from 1 item.\n');
  await eventually(() => sink.documentsOf('shop')).toHaveLength(1);
  await eventually(async () => (await cli('status')).stdout).toMatch(/shop +3 +0 +1 +0 +2 +1 +0 +0 +0 +0\n/);
});

test('status gives the figures of tail sampling', async () => {
  const { worker, cli } = await deployment({ TAIL_SAMPLING: '{"policies":[{"sample_rate":0}],"ttl":"1s"}' });
  await worker.send(BACKEND, [metadata(), span({ trace_id: 'a', outcome: 'failure' }), span({ trace_id: 'b' })]);
  await eventually(async () => (await worker.ledger('shop'))?.totals.dropped).toBe(1);
  expect((await cli('status')).stdout).toMatch(
    /Kept for a failure +1\n.*Without a root +1\n.*Documents saved +[\d.]+%/s,
  );
});

test('status and doctor name the sender of a wrong token, as harmless text', async () => {
  const { worker, cli } = await deployment();
  const headers = { authorization: 'Bearer hunter2', 'user-agent': 'apm-agent-go/2.7.12 (shop 1.2)\u009b2J' };
  for (const path of [BACKEND, BACKEND, '/v1/traces']) await worker.call(path, undefined, { method: 'POST', headers });
  await eventually(async () => (await worker.admin('/admin/status')).body.totals.rejected).toBe(3);
  const { stdout } = await cli('status');
  expect(stdout).toMatch(/ rejected\napm-edge.unknown( +0)+ +3\n/);
  expect(stdout).toMatch(/unauthenticated +3 +\S+ +apm-agent-go\/2.7.12 \(shop 1.2\)/);
  expect(stdout).not.toMatch(/hunter2|\u009b/);
  expect(stdout).toContain(`Version             ${readManifest().version} `);
  const { json } = await cli('doctor', '--pause', '0', '--wait', '0', '--json');
  expect(json.checks.find(({ name }) => name === 'rejected requests')).toMatchObject({
    result: 'warning',
    detail: expect.stringMatching(/wrong token, from "apm-agent-go.*3 requests/),
    fix: expect.stringContaining('SECRET_TOKEN'),
  });
});

// The stand-in answers as wrangler expects Access to: with a 302 to cloudflareaccess.com, or with a bare 403.
test('passes Cloudflare Access with a service token, and says which variables to set without one', async () => {
  const { worker } = await deployment();
  const access = await serveOnLoopback(async ({ url, headers }, response) => {
    const token = `${headers['cf-access-client-id']}:${headers['cf-access-client-secret']}`;
    if (!headers['cf-access-client-id'])
      return response.writeHead(302, { location: 'https://team.cloudflareaccess.com/cdn-cgi/access/login' }).end();
    if (token !== 'id.access:right') return response.writeHead(403).end('<html>');
    response.end(
      await (await worker.call(url, undefined, { headers: { authorization: headers.authorization } })).text(),
    );
  });
  onTestFinished(access.stop);
  const statusWith = (id, secret) => {
    const env = { ADMIN_TOKEN, CLOUDFLARE_ACCESS_CLIENT_ID: id, CLOUDFLARE_ACCESS_CLIENT_SECRET: secret };
    return run(process.execPath, [CLI, 'status', '--url', access.url], { env });
  };
  const [right, ...wrong] = await Promise.all([
    statusWith('id.access', 'right'),
    statusWith(),
    statusWith('id.access', 'hunter2'),
    statusWith('id.access'),
  ]);
  expect([right, ...wrong].map(({ code }) => code)).toEqual([0, 4, 4, 2]);
  for (const { stderr } of wrong) {
    expect(stderr).toContain('CLOUDFLARE_ACCESS_CLIENT_ID and CLOUDFLARE_ACCESS_CLIENT_SECRET');
    expect(stderr).not.toMatch(/hunter2|--token/);
  }
});

describe('doctor', () => {
  const doctor = (server, ...args) => runCli(server, 'doctor', '--pause', '1', '--wait', '600', '--json', ...args);
  const failuresOf = ({ json }) => json.checks.filter(({ result }) => result === 'failed');

  test('passes a working deployment', async () => {
    const { worker } = await deployment();
    await worker.runSchedule();
    const { code, json } = await doctor(worker, '--origin', 'https://shop.example');
    expect([code, json.checks.map(({ name, result }) => `${name} ${result}`)]).toEqual([
      0,
      [
        'version ok',
        'settings ok',
        'bindings ok',
        'migrations ok',
        'cron ok',
        'user agents ok',
        'CORS ok',
        'cluster skipped',
        'rejected requests ok',
        'backlog ok',
        'parked ok',
        'gRPC note',
        'slow upload ok',
        'test event ok',
      ],
    ]);
  });

  test('states the fix for an origin, a token and a cluster that refuses', async () => {
    const { sink, worker } = await deployment();
    const refused = await doctor(worker, '--origin', 'https://other.example', '--secret-token', 'wrong');
    expect([refused.code, failuresOf(refused).map(({ fix }) => fix)]).toEqual([
      1,
      ['Add https://other.example to RUM_ALLOW_ORIGINS.', expect.stringContaining('--secret-token')],
    ]);
    sink.before = ({ response }) => response.writeHead(401).end('{}');
    await worker.send(BACKEND, [metadata(), span()]);
    await eventually(async () => (await worker.admin('/admin/status')).body.last_cluster_error).not.toBeNull();
    expect(failuresOf(await doctor(worker, '--wait', '0'))).toMatchObject([
      { name: 'test event', detail: expect.stringContaining('ELASTICSEARCH_API_KEY') },
    ]);
  });

  test('names wrong and misspelt settings, why events wait, and a missing migration', async () => {
    const broken = await startWorker({
      ROLLUPS: 'maybe',
      ELASTICSERACH_URL: 'http://127.0.0.1:9',
      ELASTICSEARCH_API_KEY: 'a2V5',
    });
    onTestFinished(broken.stop);
    const { code, json } = await doctor(broken);
    const found = json.checks.filter(({ name }) => name === 'settings' || name === 'cluster');
    expect([code, ...found.map(({ result, detail }) => `${result}: ${detail}`)]).toEqual([
      1,
      expect.stringMatching(/^failed: .* ELASTICSEARCH_URL is not.* Until then, events are accepted and wait/),
      expect.stringMatching(/^failed: ROLLUPS is "maybe".* Until then, true is used/),
      expect.stringMatching(/^warning: ELASTICSERACH_URL .* Did you mean ELASTICSEARCH_URL\?/),
      expect.stringMatching(/^failed: events are accepted, but wait/),
    ]);
    expect((await broken.send(BACKEND, [metadata(), span()])).status).toBe(202);
    await (await broken.miniflare.getD1Database('DB')).exec('DELETE FROM d1_migrations WHERE id = 1');
    expect(failuresOf(await doctor(broken)).at(-1)).toMatchObject({ detail: 'not applied: 0001_api_keys.sql' });
  });
});

test('init names the resources, and leaves a folder that is in use alone', async () => {
  const cli = (...args) => runCli({}, ...args);
  const folder = join(scratchFolder(), 'site');
  expect((await cli('init', folder, '--name', 'apm-staging')).code).toBe(0);
  const config = readFileSync(join(folder, 'wrangler.toml'), 'utf8');
  expect(config).toContain('dead_letter_queue = "apm-staging-dead-letters"');
  expect(config).not.toMatch(/\[build\]|"apm-edge/);
  expect(config).toContain(`namespace_id = "${rateLimitNamespaceOf('apm-staging')}"`);
  expect(
    existsSync(
      join(
        folder,
        JSON.parse(readFileSync(join(folder, 'package.json'))).dependencies['apm-edge'].replace('file:', ''),
      ),
    ),
  ).toBe(true);
  expect(readFileSync(join(folder, '.gitignore'), 'utf8').split('\n')).toEqual(
    expect.arrayContaining(['.dev.vars', '.env']),
  );
  expect(await cli('init', folder)).toMatchObject({ code: 1, stderr: expect.stringContaining('not empty') });
});
