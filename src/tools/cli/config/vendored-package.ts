// A plain `npm install` does not notice that a tarball was replaced under the same name, and keeps the old code.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';

/** npm records what it has really installed in its hidden lockfile. */
const INSTALLED = 'node_modules/.package-lock.json';

/** Returns what to do if this folder's tarball of the package is not the one that is installed. */
export function staleInstallAdvice(): string | undefined {
  if (!existsSync(INSTALLED)) return undefined;
  const { packages } = JSON.parse(readFileSync(INSTALLED, 'utf8'));
  const { resolved = '', integrity = '' }: Record<string, string> = packages?.['node_modules/apm-edge'] ?? {};
  const tarball = /^file:(.+\.tgz)$/.exec(resolved)?.[1];
  if (!tarball || !existsSync(tarball) || !integrity.startsWith('sha512-')) return undefined;
  if (integrity.includes(createHash('sha512').update(readFileSync(tarball)).digest('base64'))) return undefined;
  return `${tarball} has changed since it was installed, and a plain \`npm install\` keeps the old code. Run \`npm install ./${tarball}\``;
}
