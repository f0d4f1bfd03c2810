import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

export interface WranglerRun {
  /** Without it wrangler asks nothing, and goes ahead. */
  mayAsk?: boolean;
  /** Returns standard error, in place of showing it. */
  keepsErrors?: boolean;
  env?: Record<string, string>;
}

/** With this process's own Node, since the one on the PATH may be too old. All of wrangler's output is progress. */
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
