import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { CliError, EXIT } from '../errors.ts';
import { examples, type OutputOptions, print, progress } from '../output.ts';

interface DeployOptions extends OutputOptions {
  secretsFile?: string;
}

const MIGRATE = ['d1', 'migrations', 'apply', 'DB', '--remote'];

/** `quiet` is for a question whose answer is the exit code. */
async function wrangler(args: string[], { quiet = false } = {}): Promise<boolean> {
  const folder = dirname(createRequire(import.meta.url).resolve('wrangler/package.json'));
  const child = spawn(process.execPath, [join(folder, 'bin', 'wrangler.js'), ...args], {
    stdio: quiet ? 'ignore' : ['inherit', 2, 2],
  });
  const [code] = await once(child, 'exit');
  return code === 0;
}

async function step(what: string, args: string[]): Promise<void> {
  progress(`${what}…`);
  if (!(await wrangler(args)))
    throw new CliError(`${what.toLowerCase()} failed. Fix what wrangler says above, and deploy again`);
}

async function deploy(options: DeployOptions): Promise<void> {
  if (!existsSync('wrangler.toml'))
    throw new CliError('there is no wrangler.toml here. Make a folder with `apm-edge init`', EXIT.usage);
  // New code must not meet an old schema, but the first deploy is what creates the database.
  const hasDatabase = await wrangler(['d1', 'migrations', 'list', 'DB', '--remote'], { quiet: true });
  if (hasDatabase) await step('Applying migrations', MIGRATE);
  await step('Deploying', ['deploy', ...(options.secretsFile ? ['--secrets-file', options.secretsFile] : [])]);
  if (!hasDatabase) await step('Applying migrations', MIGRATE);
  print(options, { deployed: true }, () => [
    'Deployed. Until its tokens are set, the Worker takes only RUM events:',
    '  npx wrangler secret put SECRET_TOKEN',
    '  npx wrangler secret put ADMIN_TOKEN',
    'Check it with: npx apm-edge doctor --url <the address above>',
  ]);
}

export function addDeployCommand(program: Command): void {
  program
    .command('deploy')
    .description("create this folder's Cloudflare resources, apply migrations and deploy the Worker")
    .option('--secrets-file <file>', 'NAME=value lines to set as secrets in the same deploy')
    .option('--json', 'print the result as JSON')
    .addHelpText(
      'after',
      `\nSign in first with \`npx wrangler login\`, or set CLOUDFLARE_API_TOKEN.\n${examples('deploy', 'deploy --secrets-file ../apm.secrets')}`,
    )
    .action(deploy);
}
