// An app is built outside the tree, in a folder named after its files, and then renamed into place. So a change to an
// app builds it again, and a build that was cut short is never used.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';

const CACHE = join(tmpdir(), `apm-edge-apps-${userInfo().uid}`);

// The commands that ready an app, for `built`.
export const NPM_BUILD = [['npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund']];
export const PYTHON_BUILD = [
  ['python3', '-m', 'venv', 'venv'],
  ['venv/bin/python', '-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '-r', 'requirements.txt'],
];
export const JAVA_BUILD = [
  ['mvn', '-q', '-B', 'dependency:copy-dependencies', '-DoutputDirectory=.', '-Dmdep.stripVersion=true'],
  ['javac', '-d', '.', 'App.java'],
];

export const sourceOf = (app) => join(import.meta.dirname, 'apps', app);

function digestOf(folder, commands) {
  const hash = createHash('sha256').update(JSON.stringify(commands));
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  for (const path of files.map((file) => join(file.parentPath, file.name)).sort()) {
    hash.update(relative(folder, path)).update(readFileSync(path));
  }
  return hash.digest('hex').slice(0, 16);
}

/** A copy of the app in which the commands, each an array of words, have been run. */
export async function built(app, commands) {
  const cached = join(CACHE, `${app}-${digestOf(sourceOf(app), commands)}`);
  if (existsSync(cached)) return cached;

  mkdirSync(CACHE, { recursive: true });
  const work = mkdtempSync(join(CACHE, 'building-'));
  const env = { ...process.env, NODE_ENV: 'production', NEXT_TELEMETRY_DISABLED: '1' };
  try {
    cpSync(sourceOf(app), work, { recursive: true });
    for (const [tool, ...words] of commands) await promisify(execFile)(tool, words, { cwd: work, env });
    renameSync(work, cached);
  } catch (error) {
    if (!existsSync(cached)) throw new Error(`cannot build the ${app} app: ${error.message}${error.stdout ?? ''}`);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return cached;
}
