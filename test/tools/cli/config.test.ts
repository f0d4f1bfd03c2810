// These tests make the slips in wrangler.toml and in a deployment's folder that `dev` and `deploy` must notice.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { staleInstallAdvice } from '../../../src/tools/cli/config/vendored-package.ts';
import { readWranglerToml } from '../../../src/tools/cli/config/wrangler-toml.ts';
import { checkSettings } from '../../../src/tools/cli/deploy/check-settings.ts';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { plainEnvironment, run, scratchFolder } from '../../support/cli.ts';

const TOML = readFileSync(inPackage('wrangler.toml'), 'utf8');

function enter(folder) {
  const earlier = process.cwd();
  process.chdir(folder);
  onTestFinished(() => process.chdir(earlier));
}

function read(toml) {
  enter(scratchFolder({ 'wrangler.toml': toml }));
  return readWranglerToml();
}

test.each([
  [
    'ADMIN_TOKEN = "abc"',
    /ADMIN_TOKEN is under \[\w+], where it is ignored. Move it to just below the \[vars] heading/,
  ],
  ['rum_enabled = false', /rum_enabled is under/],
  ['ELASTIC_URL = "https://a.example"', /ELASTIC_URL is under/],
  ['[LIFECYCLE.traces]\ndelete = { after = "3d" }', /LIFECYCLE is at the top level.*\[vars\.LIFECYCLE…]/],
  ['[var.lifecycle.traces]\ndelete = { after = "3d" }', /lifecycle is under \[var].*\[vars\.LIFECYCLE…]/],
  ['[vars.traces]\ndelete = { after = "3d" }', /traces under \[vars] is part of LIFECYCLE/],
  ['[[queues.producers]]\nbinding = "A"\nROLLUPS = false', /ROLLUPS is under \[queues\.producers]/],
  ['[vars.production]\nADMIN_TOKEN = "abc"', /ADMIN_TOKEN is under \[vars\.production], where it is ignored/],
  ['[env.staging]\nROLLUPS = false', /\[env\.staging\.vars] heading/],
])('%j at the end of wrangler.toml is refused', (lines, message) =>
  expect(read(`${TOML}\n${lines}\n`)).rejects.toThrow(message),
);

test('settings in their place, and an environment with the name of one, are accepted', async () => {
  const more = '[vars.LIFECYCLE.rollups]\ndelete = { after = "9d" }\n[env.rollups.vars]\nROLLUPS = false';
  expect((await read(`${TOML}\n${more}\n`)).env).toEqual({ rollups: { vars: { ROLLUPS: false } } });
});

test('a secret on a line that is not TOML stays out of the message', async () => {
  const { message } = await read('[vars]\nADMIN_TOKEN = hunter2\n').catch((error) => error);
  expect([message, message.includes('hunter2')]).toEqual([expect.stringContaining('line 2'), false]);
});

test.each([
  ['latin1', '# für später\n[vars]\nDEFAULT_SERVICE_ENVIRONMENT = "prüfung"', 3],
  ['utf16le', '\ufeff[vars]', 1],
])('a file in %s is refused', (encoding, toml, line) =>
  expect(read(Buffer.from(toml, encoding))).rejects.toThrow(`line ${line}: it is not UTF-8. Save the file as UTF-8`),
);

const LOCAL = { ELASTICSEARCH_URL: 'http://localhost:9200' };

test.each([
  [{ vars: LOCAL }, /is on localhost, which a deployed Worker cannot reach/],
  [{ vars: { ELASTICSEARCH_URL: 'http://host.docker.internal:9200' } }, /cannot reach/],
  ...['elasticsearch', '192.168.1.5', '172.20.0.2', '[fd00::1]', 'nas.local', 'es.logs.svc'].map((host) => [
    { vars: { ELASTICSEARCH_URL: `http://${host}:9200` } },
    /cannot reach/,
  ]),
  ...['10.es.example', '172.32.0.2', 'local.example'].map((host) => [
    { vars: { ELASTICSEARCH_URL: `https://${host}` } },
    /^$/,
  ]),
  [{ vars: { LIFECYCLE: { logs: { rollover: { max_age: '1m' } } } } }, /rollover.max_age is 1m for logs.*"30d"/],
  [{ vars: LOCAL, vpc_services: [{}] }, /^$/],
  [{ vars: { LIFECYCLE: { logs: { delete: { after: '3m' } } } } }, /delete.after is 3m for logs.*minutes.*"90d"/],
  [{ vars: { LIFECYCLE: '{"default":{"warm":{"after":"1m"}}}' } }, /^[^\n]*warm.after is 1m for traces, rum[^\n]*$/],
  [{ vars: { LIFECYCLE: { logs: { delete: { after: '90d' } } }, API_KEY_AUTH: false, ADMIN_TOKEN: '' } }, /^$/],
])('a deploy of %j warns %s', (section, warning) => {
  const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  checkSettings(section);
  expect(printed.mock.calls.join('\n')).toMatch(warning);
});

test('a tarball that was replaced is noticed, and the advised command installs it', async () => {
  const tarball = 'vendor/apm-edge-0.1.0.tgz';
  const cwd = scratchFolder({
    'package.json': JSON.stringify({ dependencies: { 'apm-edge': `file:${tarball}` } }),
    'vendor/package.json': '{ "name": "apm-edge", "version": "0.1.0", "files": ["code.js"] }',
  });
  enter(cwd);
  const env = plainEnvironment({ npm_config_offline: 'true', npm_config_cache: scratchFolder() });
  const pack = (code) => {
    writeFileSync('vendor/code.js', code);
    return run('npm', ['pack'], { cwd: join(cwd, 'vendor'), env });
  };
  await pack('old');
  await run('npm', ['install'], { cwd, env });
  expect(staleInstallAdvice()).toBeUndefined();
  await pack('new');
  const [, advised] = /Run `npm (.*)`/.exec(staleInstallAdvice());
  await run('npm', advised.split(' '), { cwd, env });
  expect([readFileSync('node_modules/apm-edge/code.js', 'utf8'), staleInstallAdvice()]).toEqual(['new', undefined]);
});
