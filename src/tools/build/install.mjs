// This script installs the dependencies when one is missing or at another version. It is plain JavaScript, because the
// user's Node may be too old to run TypeScript.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';

const PROGRESS_SECONDS = 4;

const root = new URL('../../../', import.meta.url);
const manifestAt = (path) => JSON.parse(readFileSync(new URL(path, root), 'utf8'));

function isInstalled([name, version]) {
  const path = `node_modules/${name}/package.json`;
  return existsSync(new URL(path, root)) && manifestAt(path).version === version;
}

const { dependencies, devDependencies } = manifestAt('package.json');
const wanted = Object.entries({ ...dependencies, ...devDependencies });

/** Prints how far the install has come, because npm prints nothing when a script runs it. */
function showProgress() {
  const unpacked = wanted.filter(([name]) => existsSync(new URL(`node_modules/${name}/package.json`, root))).length;
  const stage =
    unpacked < wanted.length ? `${unpacked} of ${wanted.length} dependencies are unpacked` : 'setting up and building';
  console.error(`  ${Math.round(process.uptime())} s: ${stage}`);
}

if (!wanted.every(isInstalled)) {
  console.error('Installing dependencies. The first time, this can take a few minutes…');
  const npm = spawn('npm ci --include=dev --dry-run=false --loglevel=error', {
    cwd: root,
    shell: true,
    stdio: ['ignore', 2, 2],
  });
  setInterval(showProgress, PROGRESS_SECONDS * 1000).unref();
  const [code] = await once(npm, 'exit');
  console.error(code === 0 ? 'Installed.' : 'npm ci failed. Fix what it says above, and run this again.');
  process.exitCode = code ?? 1;
}
