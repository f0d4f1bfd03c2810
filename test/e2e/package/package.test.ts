// What a newcomer does, in a fresh clone of HEAD and with the Node that is on their PATH.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { scriptOf } from '../../docs/pages.ts';
import { plainEnvironment, run, scratchFolder, startDev } from '../../support/cli.ts';
import { ndjson, RUM } from '../../support/events.ts';
import { freePort } from '../../support/loopback.ts';
import { tinyApp } from '../../support/tiny-app.ts';
import { startCloudflareApi } from '../../tools/cli/cloudflare-api.ts';
import { IN_A_CLONE } from '../manual/examples.ts';

const SLOW = { timeout: 900_000 };
const { start, firstError, commands, deploy, init } = Object.fromEntries(
  Object.entries(IN_A_CLONE).map(([key, name]) => [key, scriptOf(name)]),
);
const clone = mkdtempSync(join(tmpdir(), 'apm-edge-clone-'));

async function shell(script, cwd, env = {}) {
  const { code, stdout, stderr } = await run('bash', ['-ec', script], { cwd, env: plainEnvironment(env) });
  expect(code, `${script}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}

beforeAll(() => run('git', ['clone', inPackage(), clone]));
afterAll(() => rmSync(clone, { recursive: true, force: true }));

test("the README's commands work as written", SLOW, async () => {
  // Only the port differs, so that a server of the developer's own is left alone.
  const { url } = await startDev('bash', ['-c', `${start} -- --port ${await freePort()}`], {
    cwd: clone,
    env: plainEnvironment(),
  });
  await shell(firstError.replaceAll('http://127.0.0.1:8200', url), clone);
  const lastCommand = firstError.split('; ').at(-1).replaceAll('http://127.0.0.1:8200', url);
  await expect
    .poll(async () => JSON.parse(await shell(lastCommand, clone)).events[0]?.document.error.exception[0].stacktrace)
    .toMatchObject([{ filename: 'src/cart.ts', function: 'checkout', line: { number: 2, column: 9 } }]);
  // The ledger, which `status` reads, hears of an event only after it is stored.
  const services = async () => (await (await fetch(`${url}/admin/status`)).json()).services;
  await expect.poll(services).toContainEqual(expect.objectContaining({ service: 'web' }));
  expect(await shell(commands, clone, { APM_EDGE_URL: url })).toMatch(
    /web +1 .*https:\/\/shop.example\/app.js.*No check failed/s,
  );

  const account = await startCloudflareApi();
  onTestFinished(account.stop);
  await shell(deploy, clone, { ...account.environment, XDG_CONFIG_HOME: scratchFolder() });
  expect([...new Set(account.steps)]).toEqual(['upload', 'migrate']);
});

test.for([
  [
    'npm pack',
    async (folder) => join(folder, (await shell(`npm pack --silent --pack-destination '${folder}'`, clone)).trim()),
  ],
  ['a git URL', async () => `git+${pathToFileURL(clone)}`],
])('the package from %s maps an error, and makes a folder that deploys', SLOW, async ([, specFor]) => {
  const { code, map, events } = tinyApp('web', 'https://shop.example/app.js');
  const cwd = scratchFolder({ 'package.json': '{}', 'build/app.js': code, 'build/app.js.map': map });
  await shell(`npm install --no-audit '${await specFor(scratchFolder())}'`, cwd);

  const command = 'node_modules/.bin/apm-edge';
  const { url, output } = await startDev(command, ['dev', '--demo', '--port', String(await freePort())], {
    cwd,
    env: plainEnvironment(),
  });
  expect((await fetch(/Demo +(\S+)/.exec(output)[1])).status).toBe(200);
  await shell(`${command} sourcemaps upload build --service web --version 1.0 --url ${url}`, cwd);
  await fetch(url + RUM, { method: 'POST', body: ndjson(events) });
  const stored = async () =>
    (await (await fetch(`${url}/admin/events?service=web`)).json()).events[0]?.document.error.culprit;
  await expect.poll(stored).toBe('src/cart.ts in checkout');

  expect(await shell(`${init}\nnpx wrangler deploy --dry-run`, cwd, { npm_config_audit: 'false' })).toContain(
    'env.ROLLUP_SHARDS (RollupShard)',
  );
});
