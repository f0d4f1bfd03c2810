import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

export interface WranglerRun {
  /** If this is true, wrangler may prompt the user. Otherwise it takes its default answers. */
  mayAsk?: boolean;
  /** If this is true, wrangler's standard error is returned instead of shown. */
  keepsErrors?: boolean;
  env?: Record<string, string>;
}

/** Runs wrangler with this process's Node, since the one on the PATH may be too old. Its output goes to stderr. */
export async function runWrangler(args: string[], run: WranglerRun = {}): Promise<{ ok: boolean; errors: string }> {
  const folder = dirname(createRequire(import.meta.url).resolve('wrangler/package.json'));
  const child = spawn(process.execPath, [join(folder, 'bin', 'wrangler.js'), ...args], {
    stdio: [run.mayAsk ? 'inherit' : 'ignore', 2, run.keepsErrors ? 'pipe' : 2],
    env: { ...process.env, ...run.env },
  });
  let errors = '';
  child.stderr?.on('data', (text) => {
    errors += text;
  });
  const [code] = await once(child, 'close');
  return { ok: code === 0, errors };
}
