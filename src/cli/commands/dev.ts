import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import type { Command } from 'commander';
import { messageOf } from '../../log.ts';
import { type Settings, settingNames, settingsOf } from '../../settings.ts';
import { parseCount } from '../api.ts';
import { startDemo } from '../demo.ts';
import { CliError, EXIT } from '../errors.ts';
import type { Variables } from '../local/server.ts';
import { examples, type OutputOptions, print, progress } from '../output.ts';
import { inPackage } from '../package-root.ts';

interface DevOptions extends OutputOptions {
  port: number;
  state: string;
  demo?: boolean;
}

const CRON_INTERVAL_MS = 60_000;

/** This folder's, unless it has none or has another Worker's. */
function configPath(): string {
  const isOurs = existsSync('wrangler.toml') && readFileSync('wrangler.toml', 'utf8').includes('ROLLUP_SHARDS');
  return isOurs ? resolve('wrangler.toml') : inPackage('wrangler.toml');
}

/** wrangler.toml, then .dev.vars, then the environment. Access is open only when no token is set. */
function localVariables(configured: Variables): Variables {
  const variables = { ...configured };
  const fromFile = existsSync('.dev.vars') ? parseEnv(readFileSync('.dev.vars', 'utf8').replace(/^\uFEFF/, '')) : {};
  for (const name of settingNames()) {
    const value = process.env[name] ?? fromFile[name];
    if (value !== undefined) variables[name] = value;
  }
  const { secretTokens, adminTokens } = settingsOf(variables);
  return secretTokens.length || adminTokens.length ? variables : { ALLOW_UNAUTHENTICATED: 'true', ...variables };
}

function welcome(url: string, settings: Settings, demoUrl?: string): (string | undefined)[] {
  return [
    `apm-edge is listening on ${url}`,
    `  Console    ${url}/console`,
    demoUrl && `  Demo       ${demoUrl}`,
    `  Documents  ${settings.cluster?.url ?? 'go to the preview store; set ELASTICSEARCH_URL to use a cluster'}`,
    `  Access     ${settings.allowUnauthenticated ? 'open, on this computer only' : 'by SECRET_TOKEN and ADMIN_TOKEN'}`,
    '',
    'Point a backend agent at it:',
    `  export ELASTIC_APM_SERVER_URL=${url}${settings.secretTokens.length ? ' ELASTIC_APM_SECRET_TOKEN=$SECRET_TOKEN' : ''}`,
    'or the RUM agent:',
    `  init({ serviceName: 'web', serviceVersion: '1.0.0', serverUrl: '${url}' })`,
  ];
}

async function dev(options: DevOptions): Promise<void> {
  const { startLocalServer } = await import('../local/server.ts');
  let variables: Variables = {};
  const server = await startLocalServer({
    port: options.port,
    // The layout of `wrangler --persist-to`.
    state: join(resolve(options.state), 'v3'),
    configPath: configPath(),
    variables: (configured) => {
      variables = localVariables(configured);
      return variables;
    },
    onLog: progress,
  }).catch((error: unknown) => {
    if (!/address already in use/i.test(messageOf(error))) throw error;
    throw new CliError(`port ${options.port} is in use. Stop what has it, or choose another with --port`, EXIT.failed);
  });
  try {
    const settings = settingsOf(variables);
    const token = settings.adminTokens[0] ?? settings.secretTokens[0];
    const demo = options.demo ? await startDemo({ serverUrl: server.url, token }) : undefined;
    print(options, { url: server.url, console: `${server.url}/console`, demo: demo?.url }, () =>
      welcome(server.url, settings, demo?.url),
    );
  } catch (error) {
    await server.stop();
    throw error;
  }
  // Miniflare ends workerd, and this process, on a signal.
  const runSchedule = (): Promise<void> =>
    server.runSchedule().catch((error) => progress(`the schedule failed: ${messageOf(error)}`));
  setInterval(runSchedule, CRON_INTERVAL_MS);
  await runSchedule();
}

export function addDevCommand(program: Command): void {
  program
    .command('dev')
    .description('run the Worker on this computer, with no account and no cluster needed')
    .option('--port <port>', 'on 127.0.0.1', parseCount, 8200)
    .option('--state <folder>', 'where D1, R2 and Durable Objects are kept', '.wrangler/state')
    .option('--demo', 'also serve a page that throws errors through the RUM agent')
    .option('--json', 'print the addresses as JSON')
    .addHelpText(
      'after',
      `\nSettings come from wrangler.toml, .dev.vars and the environment.\n${examples('dev --demo', 'dev --port 8300 --state /tmp/apm')}`,
    )
    .action(dev);
}
