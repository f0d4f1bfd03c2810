// `deploy` with the real wrangler, against a scripted Cloudflare API on loopback.
import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { unstable_splitSqlQuery } from 'wrangler';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { CLI, plainEnvironment, run, scratchFolder, startDev } from '../../support/cli.ts';
import { BACKEND, metadata, ndjson, span } from '../../support/events.ts';
import { startCloudflareApi } from './cloudflare-api.ts';

vi.setConfig({ testTimeout: 300_000 });

const MIGRATIONS = readdirSync(inPackage('migrations'));

/** Puts the package where `npm install` would put it. */
function installInto(folder) {
  const installed = join(folder, 'node_modules', 'apm-edge');
  mkdirSync(installed, { recursive: true });
  for (const path of ['package.json', 'migrations'])
    cpSync(inPackage(path), join(installed, path), { recursive: true });
  symlinkSync(inPackage('dist'), join(installed, 'dist'), 'junction');
  mkdirSync(join(folder, 'node_modules', '.bin'));
  writeFileSync(join(folder, 'node_modules/.bin/apm-edge'), `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`, {
    mode: 0o755,
  });
}

/** A deployable folder, from today's `init` or from a fixture, and an empty account. */
async function deployment(fixture) {
  const cwd = join(scratchFolder(), 'site');
  if (fixture) cpSync(join(import.meta.dirname, 'fixtures', fixture), cwd, { recursive: true });
  else await run(process.execPath, [CLI, 'init', cwd, '--package', 'unused']);
  installInto(cwd);
  const account = await startCloudflareApi();
  onTestFinished(account.stop);
  const env = plainEnvironment({
    ...account.environment,
    XDG_CONFIG_HOME: scratchFolder(),
    npm_config_update_notifier: 'false',
  });
  env.PATH += delimiter + dirname(process.execPath);
  const deploy = (...args) => run(process.execPath, [CLI, 'deploy', ...args], { cwd, env });
  /** What a successful deploy did, in order. */
  const stepsOf = async (deploying) => {
    const { code, stderr } = await deploying;
    expect({ code, unknown: account.unknown }, stderr).toEqual({ code: 0, unknown: [] });
    return [...new Set(account.steps.splice(0))];
  };
  const npmDeploy = (...args) => run('npm', ['run', 'deploy', ...args], { cwd, env });
  return { cwd, env, account, deploy, npmDeploy, stepsOf };
}

const appliedIn = (account, database) =>
  account
    .sqlOf(database)
    .prepare('SELECT name FROM d1_migrations')
    .all()
    .map(({ name }) => name);

test('the first deploy provisions everything, and a later one migrates before it uploads', async () => {
  const { cwd, env, account, deploy, stepsOf } = await deployment();
  writeFileSync(join(cwd, 'secrets'), 'SECRET_TOKEN=a$b#c\n');
  Object.assign(env, { SECRET_TOKEN: 'of-the-shell', TMPDIR: scratchFolder() });
  const config = join(cwd, 'wrangler.toml');
  writeFileSync(config, readFileSync(config, 'utf8').replace(/^\[vars]$/m, '[vars]\nADMIN_TOKEN = "hunter:2"'));
  const first = await deploy('--secrets-file', 'secrets');
  expect(await stepsOf(first)).toEqual(['upload', 'migrate']);
  expect(first.stderr).toMatch(/ADMIN_TOKEN is under \[vars].*wrangler secret put ADMIN_TOKEN/);
  expect(first.stdout + first.stderr).not.toContain('hunter');
  expect([account.databases.map(({ name }) => name), account.buckets]).toEqual([['apm-edge'], ['apm-edge']]);
  expect(account.queues).toMatchObject([
    { queue_name: 'apm-edge-events', consumers: [{ dead_letter_queue: 'apm-edge-dead-letters' }] },
    { queue_name: 'apm-edge-dead-letters', consumers: [{ script: 'apm-edge' }] },
  ]);
  expect(account.workers['apm-edge']).toMatchObject({
    crons: [{ cron: '* * * * *' }],
    bindings: expect.arrayContaining([
      { name: 'SECRET_TOKEN', type: 'secret_text', text: 'a$b#c' },
      { name: 'ADMIN_TOKEN', type: 'plain_text', text: 'hunter:2' },
    ]),
  });
  expect(readdirSync(env.TMPDIR).filter((name) => name.startsWith('apm-edge'))).toEqual([]);
  expect(appliedIn(account, 'apm-edge')).toEqual(MIGRATIONS);

  writeFileSync(join(cwd, 'node_modules/apm-edge/migrations/9999_next.sql'), 'CREATE TABLE next (id INTEGER);');
  account.refuse = (call) => call.includes('d1/') && { status: 403, code: 7403, message: 'not authorized for D1' };
  expect(await deploy()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/not authorized.*nothing was deployed/s),
  });
  expect(account.steps).toEqual([]);

  account.refuse = undefined;
  expect(await stepsOf(deploy())).toEqual(['migrate', 'upload']);
  expect([account.databases.length, account.queues.length]).toEqual([1, 2]);

  // Wrangler asks only at a terminal, which this preloaded script imitates.
  const terminal = 'process.stdin.isTTY = process.stdout.isTTY = true; process.stdin.setRawMode = () => {};';
  const NODE_OPTIONS = `--require "${join(scratchFolder({ 'terminal.cjs': terminal }), 'terminal.cjs')}"`;
  account.workers['apm-edge'].lastDeployedFrom = 'api';
  const { CI: _, GITHUB_ACTIONS: __, ...atTerminal } = { ...env, NODE_OPTIONS };
  const declined = await run(process.execPath, [CLI, 'deploy'], { cwd, env: atTerminal, input: 'n' });
  expect([declined, account.steps]).toEqual([
    { code: 1, stdout: '', stderr: expect.stringMatching(/like to continue.*nothing was deployed.*answer yes/s) },
    [],
  ]);
});

test('an environment that npm swallowed, or left as a stray word, does not deploy production', async () => {
  const { env, account, npmDeploy } = await deployment();
  env.npm_config_logs_dir = scratchFolder();
  for (const words of ['-e staging', '--evn=staging', 'staging']) {
    expect(await npmDeploy(...words.split(' ')), words).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/nothing was deployed.*npm run deploy -- --env/),
    });
  }
  expect(account.calls).toEqual([]);
});

test('a dry run that npm kept to itself, and wrong settings, make no call to Cloudflare', async () => {
  const { cwd, account, deploy, npmDeploy } = await deployment();
  const config = join(cwd, 'wrangler.toml');
  const addVariables = (lines) =>
    writeFileSync(config, readFileSync(config, 'utf8').replace(/^\[vars]$/m, `[vars]\n${lines}`));

  // The cluster's address may be a secret, which a deploy cannot see.
  addVariables('API_KEY_AUTH = true\nRUM_ALLOWED_ORIGINS = "https://shop.example"');
  expect(await npmDeploy('--dry-run')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Nothing was sent'),
    stderr: expect.stringContaining('Did you mean RUM_ALLOW_ORIGINS?'),
  });

  addVariables('CLIENT_ADDRESS = "truncated"');
  appendFileSync(config, '\n[vars.LIFECYCLE.traces]\ndelete = { after = "soon" }\n');
  writeFileSync(join(cwd, 'secrets'), 'ELASTICSEARCH_API_KEY=ApiKey hunter2\n');
  const { code, stderr } = await deploy('--secrets-file', 'secrets');
  expect(stderr).toMatch(/ELASTICSEARCH_API_KEY is not a key.*CLIENT_ADDRESS is "truncated".*traces\.delete\.after/s);
  expect(stderr).not.toContain('hunter2');
  expect([code, account.calls]).toEqual([1, []]);
});

test('a folder of release 0.1.0 starts, deploys, and gets a staging that shares nothing with it', async () => {
  const { cwd, env, account, npmDeploy, stepsOf } = await deployment('init-0.1.0');
  const dev = await startDev('npm', ['start', '--', '--port', '0'], { cwd, env });
  await fetch(dev.url + BACKEND, { method: 'POST', body: Buffer.from(ndjson([metadata(), span()])) });
  await expect.poll(async () => (await (await fetch(`${dev.url}/admin/events`)).json()).events).toHaveLength(1);
  await dev.stop();

  expect(await stepsOf(npmDeploy())).toEqual(['upload', 'migrate']);
  const production = structuredClone(account.workers['apm-edge']);
  const files = readdirSync(cwd);
  expect(await stepsOf(npmDeploy('--env', 'staging'))).toEqual(['upload', 'migrate']);
  const secret = [
    inPackage('node_modules/wrangler/bin/wrangler.js'),
    'secret',
    'put',
    'ADMIN_TOKEN',
    '--env',
    'staging',
  ];
  await run(process.execPath, secret, { cwd, env, input: 'abc' });
  expect([account.workers['apm-edge'], readdirSync(cwd)]).toEqual([production, files]);

  const staging = account.workers['apm-edge-staging'];
  const bindingsOf = ({ bindings }) => Object.fromEntries(bindings.map((binding) => [binding.name, binding]));
  const [own, theirs] = [bindingsOf(staging), bindingsOf(production)];
  expect(Object.keys(own).sort()).toEqual([...Object.keys(theirs), 'DATA_STREAM_NAMESPACE', 'ADMIN_TOKEN'].sort());
  for (const name of ['DB', 'BUCKET', 'QUEUE', 'DEAD_LETTERS', 'ANONYMOUS_LIMIT'])
    expect(own[name], name).not.toEqual(theirs[name]);
  expect([staging.crons, staging.migration_tag]).toEqual([production.crons, 'v1']);
  expect(
    account.queues.map(({ queue_name, consumers }) => [
      queue_name,
      ...consumers.map((one) => [one.script, one.dead_letter_queue]),
    ]),
  ).toEqual([
    ['apm-edge-events', ['apm-edge', 'apm-edge-dead-letters']],
    ['apm-edge-dead-letters', ['apm-edge', undefined]],
    ['apm-edge-staging-events', ['apm-edge-staging', 'apm-edge-staging-dead-letters']],
    ['apm-edge-staging-dead-letters', ['apm-edge-staging', undefined]],
  ]);
  expect([appliedIn(account, 'apm-edge'), appliedIn(account, 'apm-edge-staging')]).toEqual([MIGRATIONS, MIGRATIONS]);
});

// Remote D1 is reported to take a quote in a comment for the start of a string.
test.each(MIGRATIONS)('the comments of %s cannot change where it is split', (name) => {
  const sql = readFileSync(inPackage('migrations', name), 'utf8');
  const comment = /--.*|\/\*[\s\S]*?\*\//g;
  expect(sql.match(comment)?.filter((text) => /[';]/.test(text)) ?? []).toEqual([]);
  const bare = (statement) => statement.replace(comment, '').replace(/\s+/g, ' ').trim();
  expect(unstable_splitSqlQuery(sql).map(bare)).toEqual(unstable_splitSqlQuery(sql.replace(comment, '')).map(bare));
});

test('a folder of release 0.1.0 is given the lines that tail sampling needs, and builds with them', async () => {
  const { cwd, deploy } = await deployment('init-0.1.0');
  const config = join(cwd, 'wrangler.toml');
  appendFileSync(config, '\n[vars.TAIL_SAMPLING]\npolicies = [{ sample_rate = 0.1 }]\n');
  const { code, stderr } = await deploy('--dry-run');
  expect([code, stderr]).toEqual([0, expect.stringContaining('Every trace is stored until')]);
  appendFileSync(config, /^ {2}\[\[durable.*?"VerdictShard"]\n/ms.exec(stderr)[0]);
  const mended = await deploy('--dry-run');
  expect([mended.code, mended.stderr]).toEqual([0, expect.not.stringContaining('Every trace is stored until')]);
  expect(mended.stdout + mended.stderr).toContain('env.VERDICT_SHARDS (VerdictShard)');
});
