// The parts of the command that need no server.
import { homedir } from 'node:os';
import { PassThrough } from 'node:stream';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { confirm } from '../../../src/tools/cli/confirm.ts';
import { withEnvironment } from '../../../src/tools/cli/deploy/environment.ts';
import { refuseSwallowedOptions } from '../../../src/tools/cli/deploy/npm-flags.ts';
import { withNpmOptions } from '../../../src/tools/cli/npm-options.ts';
import { table } from '../../../src/tools/cli/output.ts';
import { tokenFor } from '../../../src/tools/client/tokens.ts';
import { expandHome } from '../../../src/tools/maps/paths.ts';
import { scratchFolder } from '../../support/cli.ts';

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
});

describe('options that npm kept', () => {
  test.each([
    ['deploy', { npm_config_dry_run: 'true' }, 'deploy --dry-run'],
    ['deploy', { npm_config_dryrun: 'true' }, 'deploy --dry-run'],
    ['deploy', { npm_config_dry_run: 'false' }, 'deploy'],
    ['deploy', { npm_config_env: 'staging' }, 'deploy --env=staging'],
    ['deploy staging', { npm_config_env: 'true', npm_config_dry_run: 'true' }, 'deploy --dry-run --env staging'],
    ['deploy --env a', { npm_config_env: 'b' }, 'deploy --env a'],
    ['dev 9000', { npm_config_port: 'true', npm_config_demo: 'true' }, 'dev --demo --port 9000'],
    ['dev', { npm_config_host: '127.0.0.2' }, 'dev --host=127.0.0.2'],
    ['status', { npm_config_env: 'staging' }, 'status'],
  ])('%s with %j is %s', (words, env, meant) => {
    expect(withNpmOptions(words.split(' '), env).join(' ')).toBe(meant);
  });

  test.each([
    ['deploy', { npm_config_env: 'true' }],
    ['deploy staging secrets', { npm_config_env: 'true', npm_config_secrets_file: 'true' }],
  ])('%s with %j is not guessed at', (words, env) => {
    expect(() => withNpmOptions(words.split(' '), env)).toThrow('Put -- before the options');
  });
});

describe('an option of a deploy that only the log of npm shows', () => {
  function deployAfter(options) {
    const words = ['run', 'deploy', ...options.split(' ')].map((word) => JSON.stringify(word));
    const logs = scratchFolder({ 'debug-0.log': `8 verbose argv ${words.join(' ')}\n` });
    const env = { npm_command: 'run', npm_lifecycle_event: 'deploy', npm_config_logs_dir: logs };
    return () => refuseSwallowedOptions([], ['canary'], env);
  }

  test.each([
    ['--before staging', '-- --env <name>'],
    ['--canary', '-- --env canary'],
    ['--preview', '-- --env <name>'],
    ['--dry-rnu', '-- --dry-run'],
  ])('%s stops it, and advises %s', (options, advice) => expect(deployAfter(options)).toThrow(advice));

  test.each(['--loglevel silent', '--dry-run', '--dryRun', '--env=canary', '--workspace canary', '-- --env canary'])(
    '%s does not',
    (options) => expect(deployAfter(options)).not.toThrow(),
  );
});

describe('an environment', () => {
  const bindings = {
    d1_databases: [{ binding: 'DB', database_name: 'apm', database_id: 'id-1' }],
    r2_buckets: [{ binding: 'BUCKET', bucket_name: 'maps' }],
    queues: { producers: [{ binding: 'QUEUE', queue: 'apm-events' }] },
    durable_objects: { bindings: [] },
    ratelimits: [{ namespace_id: '8200' }],
  };
  const production = {
    name: 'apm',
    routes: ['apm.example'],
    vars: { CLIENT_ADDRESS: 'off', ROLLUPS: true },
    ...bindings,
  };

  test("takes production's settings, but not its domain, database id or namespace", () => {
    const { routes, env } = withEnvironment(
      { ...production, env: { 'eu-test': { vars: { ROLLUPS: false } } } },
      'eu-test',
    );
    expect(routes).toBeUndefined();
    expect(env['eu-test']).toMatchObject({
      vars: { CLIENT_ADDRESS: 'off', ROLLUPS: false, DATA_STREAM_NAMESPACE: 'eu_test' },
      d1_databases: [{ database_name: 'apm-eu-test', database_id: undefined }],
      r2_buckets: [{ bucket_name: 'maps-eu-test' }],
    });
  });

  test('that is written out in full is left to wrangler', () => {
    const config = { ...production, env: { production: bindings } };
    expect(withEnvironment(config, 'production')).toBe(config);
  });

  test.each([
    ['stagign', { staging: {} }, 'Did you mean staging?'],
    ['staging', { staging: { queues: bindings.queues } }, 'shares the queue apm-events'],
    ['../x', undefined, 'lower-case letters'],
    ['dlq', undefined, 'without "dlq"'],
    ['x'.repeat(60), undefined, 'longer than 63'],
  ])('%s beside %j is refused', (name, env, why) => {
    expect(() => withEnvironment({ ...production, env }, name)).toThrow(why);
  });
});

test('a token in .dev.vars goes to a local server only', () => {
  const earlier = process.cwd();
  vi.stubEnv('ADMIN_TOKEN', '');
  process.chdir(scratchFolder({ '.dev.vars': 'ADMIN_TOKEN=local' }));
  const urls = ['http://localhost:8200', 'http://[::1]:1', 'https://apm.example', 'http://127.0.0.1.example'];
  const tokens = urls.map((url) => tokenFor({ url }, ['ADMIN_TOKEN']));
  process.chdir(earlier);
  expect(tokens).toEqual(['local', 'local', undefined, undefined]);
});

test('only a leading ~/ is the home folder', () => {
  expect(['~/a', '~', '~a', 'a/~/b'].map(expandHome)).toEqual([`${homedir()}/a`, homedir(), '~a', 'a/~/b']);
});

test("a table keeps users' text on its row", () => {
  expect(table(['name'], [['a\r\nb\u001b[2J\u2028c']], '')).toBe('name\na b [2J c');
});

describe('a question before deleting', () => {
  function answering(typed, isTTY, options = {}) {
    vi.stubEnv('CI', '');
    vi.spyOn(process, 'stdin', 'get').mockReturnValue(Object.assign(new PassThrough().end(typed), { isTTY }));
    vi.spyOn(process, 'stderr', 'get').mockReturnValue(Object.assign(new PassThrough(), { isTTY }));
    return confirm(options, 'Delete?').then(
      () => 'went on',
      () => 'stopped',
    );
  }

  test.each([
    ['y\n', true, {}, 'went on'],
    ['no\n', true, {}, 'stopped'],
    ['\n', true, {}, 'stopped'],
    ['', true, {}, 'stopped'],
    ['', true, { yes: true }, 'went on'],
    ['', false, {}, 'went on'],
  ])('answered %j, with a terminal: %s, and %j: %s', async (typed, isTTY, options, result) => {
    expect(await answering(typed, isTTY, options)).toBe(result);
  });
});
