// This script installs the dependencies when one is missing or at another version. It is plain JavaScript, because the
// user's Node may be too old to run TypeScript.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('../../../', import.meta.url);
const manifestAt = (path) => JSON.parse(readFileSync(new URL(path, root), 'utf8'));

function isInstalled([name, version]) {
  const path = `node_modules/${name}/package.json`;
  return existsSync(new URL(path, root)) && manifestAt(path).version === version;
}

const { dependencies, devDependencies } = manifestAt('package.json');
if (!Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  console.error('Installing dependencies…');
  execSync('npm ci --include=dev --dry-run=false --loglevel=error', { cwd: root, stdio: ['ignore', 2, 2] });
}
