// The manual's shell blocks, in bash, against one local server and a scripted Cloudflare API.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { SHELL_BLOCKS, scriptOf } from '../../docs/pages.ts';
import { plainEnvironment, run, startDev, startProgram } from '../../support/cli.ts';
import { BACKEND, metadata, ndjson, transaction } from '../../support/events.ts';
import { freePort } from '../../support/loopback.ts';
import { tinyApp } from '../../support/tiny-app.ts';
import { ADMIN_TOKEN, SECRET_TOKEN, startWorker } from '../../support/worker.ts';
import { startCloudflareApi } from '../../tools/cli/cloudflare-api.ts';
import { BENCHMARK, EXPECTED, LONG_RUNNING } from './examples.ts';
import { makeProject } from './project.ts';

const READ_ONLY_TOKEN = 'test-reader';

/** For a block that prints too little by itself: what shows its effect. */
const AFTER = {
  'opentelemetry#send-from-a-service': `header=$(echo "$OTEL_EXPORTER_OTLP_HEADERS" | sed 's/=/: /; s/%20/ /')
    curl -sS -w '%{http_code}' -H "$header" -H 'Content-Type: application/x-protobuf' -d '' "$OTEL_EXPORTER_OTLP_ENDPOINT/v1/logs"`,
};

let worker;
let account;
let project;
let options;

beforeAll(async () => {
  [worker, account, project] = await Promise.all([
    startWorker({ READ_ONLY_TOKEN }),
    startCloudflareApi(),
    makeProject(),
  ]);
  const env = plainEnvironment({
    ...account.environment,
    APM_EDGE_URL: worker.url,
    ADMIN_TOKEN,
    SECRET_TOKEN,
    READ_ONLY_TOKEN,
    XDG_CONFIG_HOME: project.root,
    // If npx does not find the command here, it must not fetch a package of that name.
    npm_config_offline: 'true',
    npm_config_update_notifier: 'false',
  });
  options = { cwd: project.folder, env };

  const earlierRelease = 'service_name=shop&service_version=1.4.1&bundle_filepath=/app.js';
  await worker.call(`/assets/v1/sourcemaps?${earlierRelease}`, SECRET_TOKEN, { method: 'PUT', body: tinyApp().map });
});

afterAll(async () => {
  await Promise.all([worker?.stop(), account?.stop()]);
  if (project) rmSync(project.root, { recursive: true, force: true });
});

const inBash = (...lines) => ['bash', ['-ec', lines.join('\n')], options];

const { 'docs/delivery.md': parkingBlocks, ...blocksByPage } = Object.groupBy(
  SHELL_BLOCKS.filter(({ name }) => name in EXPECTED),
  ({ page }) => page,
);

/** A page's blocks build on one another, so they run in order. */
async function expectToWork(blocks, expect, id) {
  for (const { name, script } of blocks) {
    const local = script.replaceAll('https://apm.example.com', worker.url).replaceAll('<id>', `'${id}'`);
    const { code, stdout, stderr } = await run(...inBash(local, AFTER[name] ?? ''));
    expect({ name, code, stdout }, stdout + stderr).toEqual({
      name,
      code: 0,
      stdout: expect.stringMatching(EXPECTED[name]),
    });
  }
}

// The pages run side by side, since `doctor` spends 11 s waiting.
test.concurrent.for(Object.entries(blocksByPage))('the commands of %s work as written', ([, blocks], { expect }) =>
  expectToWork(blocks, expect),
);

// This page runs alone, because `doctor` fails while its unreadable item is parked.
test('the commands of docs/delivery.md work as written', async () => {
  await (await worker.miniflare.getQueueProducer('QUEUE')).send('not an envelope');
  const firstParked = async () => (await worker.admin('/admin/parked')).body.parked[0]?.id;
  await expectToWork(parkingBlocks, expect, await vi.waitUntil(firstParked, { timeout: 90_000, interval: 250 }));
});

test("the deploy from CI sets the file's secret, not the shell's", () => {
  const secrets = account.workers['apm-edge'].bindings.filter(({ type }) => type === 'secret_text');
  expect(secrets).toMatchObject([{ name: 'SECRET_TOKEN', text: 'from-the-$file' }]);
  expect(account.unknown).toEqual([]);
});

test('tail prints an event as it arrives', async () => {
  const tail = startProgram(...inBash(scriptOf(LONG_RUNNING.tail)));
  await expect.poll(() => tail.output).toContain('Waiting for events');
  await worker.send(BACKEND, [metadata({ name: 'shop' }), transaction({ name: 'GET /cart' })]);
  await expect.poll(() => tail.output).toMatch(/shop +transaction +GET \/cart/);
});

async function expectToStoreAnEvent(url) {
  const bearer = (token) => ({ authorization: `Bearer ${token}`, 'content-type': 'application/x-ndjson' });
  const body = ndjson([metadata(), transaction()]);
  expect((await fetch(url + BACKEND, { method: 'POST', headers: bearer(SECRET_TOKEN), body })).status).toBe(202);
  const list = () => fetch(`${url}/admin/events?kind=transaction`, { headers: bearer(ADMIN_TOKEN) });
  await expect.poll(async () => (await (await list()).json()).events).toHaveLength(1);
}

test('dev serves', async () => {
  const flags = `--port ${await freePort()} --state ../state`;
  await expectToStoreAnEvent((await startDev(...inBash(`${scriptOf(LONG_RUNNING.dev)} ${flags}`))).url);
});

test('wrangler dev serves', async () => {
  writeFileSync(join(project.folder, '.dev.vars'), `SECRET_TOKEN=${SECRET_TOKEN}\nADMIN_TOKEN=${ADMIN_TOKEN}\n`);
  const wrangler = startProgram(...inBash(scriptOf(LONG_RUNNING.wranglerDev)));
  await expect.poll(() => wrangler.output).toContain('Ready on');
  await expectToStoreAnEvent(`http://127.0.0.1:${project.port}`);
});

test('the benchmark measures', async () => {
  const { code, stdout, stderr } = await run('bash', ['-ec', scriptOf(BENCHMARK)], {
    cwd: inPackage(),
    env: plainEnvironment(),
  });
  expect({ code, stdout }, stderr).toEqual({ code: 0, stdout: expect.stringMatching(/start-up.*\d/is) });
});
