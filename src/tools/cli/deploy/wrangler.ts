import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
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

const textAt = (path: string): string => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/**
 * Wrangler exits with 0 when the user answers "no" to one of its questions, so only its output file tells whether it
 * uploaded a version. Pass `env` to wrangler, and call `hasUploaded` after it has ended.
 */
export function watchUpload(scratchFolder: string): { env: Record<string, string>; hasUploaded(): boolean } {
  // A CI system may have set the path of wrangler's output file too, so that path is kept if there is one.
  const folder = process.env.WRANGLER_OUTPUT_FILE_DIRECTORY || scratchFolder;
  const path = process.env.WRANGLER_OUTPUT_FILE_PATH || join(folder, `wrangler-output-${Date.now()}.json`);
  const earlier = textAt(path).length;
  const isUpload = (line: string): boolean => {
    const entry: { type?: string; version_id?: string | null; targets?: string[] } = JSON.parse(line || '{}');
    return entry.type === 'deploy' && Boolean(entry.version_id || entry.targets);
  };
  return {
    env: { WRANGLER_OUTPUT_FILE_PATH: path },
    hasUploaded: () => textAt(path).slice(earlier).split('\n').some(isUpload),
  };
}
