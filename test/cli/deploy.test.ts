import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../src/cli/package-root.ts';
import { CLI, plainEnvironment, run, scratchFolder } from '../support/cli.ts';
import { startCloudflareApi } from './cloudflare-api.ts';

/** A folder from `init`, with the package put where `npm install` would put it. */
async function initialisedFolder() {
  const folder = join(scratchFolder(), 'site');
  await run(process.execPath, [CLI, 'init', folder, '--package', 'unused']);
  const installed = join(folder, 'node_modules', 'apm-edge');
  mkdirSync(installed, { recursive: true });
  for (const path of ['package.json', 'migrations'])
    cpSync(inPackage(path), join(installed, path), { recursive: true });
  symlinkSync(inPackage('dist'), join(installed, 'dist'), 'junction');
  return folder;
}

test('the first deploy provisions everything, and a later one migrates before it uploads', {
  timeout: 240_000,
}, async () => {
  const [account, cwd] = await Promise.all([startCloudflareApi(), initialisedFolder()]);
  onTestFinished(account.stop);
  const env = plainEnvironment({ ...account.environment, XDG_CONFIG_HOME: scratchFolder() });
  const deploy = async (...args) => {
    const { code, stderr } = await run(process.execPath, [CLI, 'deploy', ...args], { cwd, env });
    expect({ code, unknown: account.unknown }, stderr).toEqual({ code: 0, unknown: [] });
    return [...new Set(account.steps.splice(0))];
  };

  writeFileSync(join(cwd, 'secrets'), 'SECRET_TOKEN=abc\n');
  expect(await deploy('--secrets-file', 'secrets')).toEqual(['upload', 'migrate']);
  expect([account.databases.map(({ name }) => name), account.buckets, account.crons]).toEqual([
    ['apm-edge'],
    ['apm-edge'],
    [{ cron: '* * * * *' }],
  ]);
  expect(account.queues).toMatchObject([
    { queue_name: 'apm-edge-events', consumers: [{ dead_letter_queue: 'apm-edge-dead-letters' }] },
    { queue_name: 'apm-edge-dead-letters', consumers: [{ script: 'apm-edge' }] },
  ]);
  expect(account.worker.bindings).toContainEqual({ name: 'SECRET_TOKEN', type: 'secret_text', text: 'abc' });
  expect(
    account.sql
      .prepare('SELECT name FROM d1_migrations')
      .all()
      .map(({ name }) => name),
  ).toEqual(readdirSync(inPackage('migrations')));

  writeFileSync(join(cwd, 'node_modules/apm-edge/migrations/9999_next.sql'), 'CREATE TABLE next (id INTEGER);');
  expect(await deploy()).toEqual(['migrate', 'upload']);
  expect([account.databases.length, account.queues.length]).toEqual([1, 2]);
});
