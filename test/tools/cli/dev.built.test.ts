// `dev` as a terminal runs it: in a process group of its own, which real signals reach as a whole.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startBulkServer } from '../../support/bulk-server.ts';
import { CLI, plainEnvironment, run, scratchFolder, startDev } from '../../support/cli.ts';
import { BACKEND, error, metadata, ndjson, RUM, rumMetadata, span } from '../../support/events.ts';
import { freePort, serveOnLoopback } from '../../support/loopback.ts';
import { livingProcesses } from './processes.ts';

vi.setConfig({ testTimeout: 180_000 });

const post = (url, events, headers) => fetch(url, { method: 'POST', body: Buffer.from(ndjson(events)), headers });
const cli = (cwd, ...args) => run(process.execPath, [CLI, ...args], { cwd, env: plainEnvironment() });

const dev = (cwd, settings, port = 0) =>
  startDev(process.execPath, [CLI, 'dev', '--port', String(port)], { cwd, env: plainEnvironment(settings) });

function npmStart(settings) {
  const scripts = { start: `"${process.execPath}" "${CLI}" dev --port 0` };
  const cwd = scratchFolder({ 'package.json': JSON.stringify({ scripts }) });
  return startDev('npm', ['start'], {
    cwd,
    env: plainEnvironment({ ...settings, npm_config_update_notifier: 'false' }),
  });
}

async function bulkServer() {
  const sink = await startBulkServer();
  onTestFinished(sink.stop);
  return sink;
}

/** Gives a function that waits until the server and all that it started have gone. */
function watchProcesses({ child, ended }) {
  const all = livingProcesses();
  const below = (pid) => all.filter(({ parent }) => parent === pid).flatMap((one) => [one, ...below(one.pid)]);
  const started = below(String(child.pid));
  expect(started.filter(({ name }) => name === 'workerd')).toHaveLength(1);
  return async () => {
    const code = await ended;
    await expect.poll(() => livingProcesses().filter(({ pid }) => started.some((one) => one.pid === pid))).toEqual([]);
    return code;
  };
}

test('is open without a token, keeps its state, and reads .dev.vars and the environment', async () => {
  const [cwd, port] = [scratchFolder(), await freePort()];
  const open = await dev(cwd, {}, port);
  expect(open.output).toContain(`http://127.0.0.1:${port}/console`);
  expect(await cli(scratchFolder(), 'dev', '--port', port)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`port ${port} is in use`),
  });
  await post(open.url + BACKEND, [metadata(), span()]);
  expect(await open.stop()).toBe(0);

  const lines = 'ADMIN_TOKEN="from-file"\r\nSECRET_TOKEN=overridden\r\nCLIENT_ADRESS=off\r\nROLLUPS=maybe\r\n';
  writeFileSync(join(cwd, '.dev.vars'), `\ufeff${lines}`, 'utf16le');
  const closed = await dev(cwd, { SECRET_TOKEN: 'from-environment', RUM_ALLOW_ORIGIN: 'https://a.example' }, port);
  expect(closed.output).toMatch(/mean CLIENT_ADDRESS\?.*mean RUM_ALLOW_ORIGINS\?.*ROLLUPS is "maybe"/s);
  const events = async (headers) => (await (await fetch(`${open.url}/admin/events`, { headers })).json()).events;
  await expect.poll(() => events({ authorization: 'Bearer from-file' })).toHaveLength(1);
  expect(await events()).toBeUndefined();
  expect((await post(open.url + BACKEND, [metadata()], { authorization: 'Bearer from-environment' })).status).toBe(202);
  const health = await fetch(`${open.url}/admin/health`, { headers: { authorization: 'Bearer from-file' } });
  expect((await health.json()).misspelt_settings).toHaveLength(2);
  const status = (folder) => cli(folder, 'status', '--url', open.url);
  expect([(await status(cwd)).code, (await status(scratchFolder())).code]).toEqual([0, 4]);

  writeFileSync(join(cwd, '.dev.vars'), 'set ADMIN_TOKEN=other\n');
  await expect.poll(() => closed.output).toMatch(/\.dev\.vars has changed.*start it again.*line 1 sets nothing/s);
  expect(await cli(cwd, 'dev', '--port', '0')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Write it as ADMIN_TOKEN=value'),
  });

  const untilGone = watchProcesses(closed);
  closed.signalGroup('SIGKILL');
  await untilGone();
});

// Only Linux answers on every 127.x address without being set up for it.
test.runIf(process.platform === 'linux')(
  'with --host, agents need no token, and the admin routes and source maps do',
  async () => {
    const words = [CLI, 'dev', '--host', '127.0.0.2', '--port', '0', '--demo'];
    const { url, output } = await startDev(process.execPath, words, { cwd: scratchFolder(), env: plainEnvironment() });
    expect([new URL(url).hostname, (await post(url + BACKEND, [metadata(), span()])).status]).toEqual([
      '127.0.0.2',
      202,
    ]);
    const headers = { authorization: `Bearer ${/Token +(\S+)/.exec(output)[1]}` };
    for (const path of ['/admin/events', '/api/apm/sourcemaps'])
      expect([(await fetch(url + path)).status, (await fetch(url + path, { headers })).status], path).toEqual([
        401, 200,
      ]);
  },
);

test('does not pass OTEL_ variables on to workerd, which would trace itself', async () => {
  let exports = 0;
  const collector = await serveOnLoopback((_, response) => response.end(String(++exports)));
  onTestFinished(collector.stop);
  const server = await dev(scratchFolder(), { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url });
  await post(server.url + BACKEND, [metadata(), span()]);
  await expect.poll(async () => (await (await fetch(`${server.url}/admin/events`)).json()).events).toHaveLength(1);
  expect([await server.stop(), exports]).toEqual([0, 0]);
});

test('killing the command leaves no process when it has run itself again with a newer Node', async () => {
  const cwd = scratchFolder({
    'old-node.cjs': "Object.defineProperty(process.versions, 'node', { value: '20.20.0' });",
  });
  const words = ['--require', './old-node.cjs', CLI, 'dev', '--port', '0'];
  const server = await startDev(process.execPath, words, { cwd, env: plainEnvironment() });
  const untilGone = watchProcesses(server);
  server.child.kill('SIGKILL');
  await untilGone();
  expect(server.output).toContain('Stopping');
});

test.for([
  ['Ctrl-C', (server) => server.signalGroup('SIGINT')],
  ['SIGTERM for npm alone', (server) => server.child.kill('SIGTERM')],
])('under npm start, %s delivers what was accepted, and leaves no process', async ([, signal]) => {
  const sink = await bulkServer();
  const server = await npmStart(sink.settings);
  const untilGone = watchProcesses(server);
  // So that nothing can have been stored before the signal.
  sink.before = async () => {
    while (!server.output.includes('Stopping')) await sleep(20);
  };
  for (const id of ['a', 'b', 'c'])
    expect((await post(server.url + BACKEND, [metadata(), span({ id })])).status).toBe(202);
  signal(server);
  await untilGone();
  expect(server.output).not.toContain('error:');
  expect(sink.documentsOf('shop'), server.output).toHaveLength(3);
});

test('SIGTERM parks delayed retries, hanging writes and errors that wait for a map, and the next start delivers them', async () => {
  const [sink, cwd] = [await bulkServer(), scratchFolder()];
  sink.before = ({ response }) => (sink.requests.length > 1 ? true : response.writeHead(503).end('{}'));
  const first = await dev(cwd, { ...sink.settings, SOURCEMAP_WAIT_SECONDS: '3600' });
  const untilGone = watchProcesses(first);
  const browser = rumMetadata({ name: 'web', version: '1' });
  const stacktrace = [{ abs_path: 'https://cdn.example/app.js', filename: 'app.js', lineno: 1, colno: 1 }];
  await post(first.url + RUM, [browser, error({ exception: { message: 'boom', stacktrace } })]);
  await post(first.url + BACKEND, [metadata(), span({ id: 'retried' })]);
  await expect.poll(() => sink.requests.length).toBeGreaterThan(1);
  await post(first.url + BACKEND, [metadata(), span({ id: 'behind' })]);

  first.signalGroup('SIGTERM');
  await expect.poll(async () => (await post(first.url + BACKEND, [])).status).toBe(503);
  expect([await untilGone(), sink.stored.size], first.output).toEqual([0, 0]);
  expect(first.output).toMatch(/Parked \d+ messages/);

  sink.before = undefined;
  const second = await dev(cwd, sink.settings);
  await expect.poll(() => [sink.documentsOf('shop').length, sink.documentsOf('web').length]).toEqual([2, 1]);
  const totals = async () => (await (await fetch(`${second.url}/admin/status`)).json()).services;
  const counted = (service, count) =>
    expect.objectContaining({
      service,
      totals: expect.objectContaining({ received: count, indexed: count, pending: 0 }),
    });
  await expect.poll(totals).toEqual(expect.arrayContaining([counted('shop', 2), counted('web', 1)]));
});

test('a second Ctrl-C does not wait for a workerd that has stopped answering', async () => {
  const server = await dev(scratchFolder());
  const untilGone = watchProcesses(server);
  const supervised = livingProcesses().find(({ parent }) => parent === String(server.child.pid));
  process.kill(Number(livingProcesses().find(({ parent }) => parent === supervised.pid).pid), 'SIGSTOP');
  server.signalGroup('SIGINT');
  await expect.poll(() => server.output).toContain('Stopping');
  await sleep(500);
  server.signalGroup('SIGINT');
  expect([await untilGone(), server.output]).toEqual([1, expect.stringContaining('may be lost')]);
});
