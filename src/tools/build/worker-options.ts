// This module saves wrangler.toml as Miniflare's options, so that the test server starts without loading wrangler.
import { existsSync, readFileSync } from 'node:fs';
import { sha256Of } from '../../platform/digest.ts';
import { inProject, writeOutput } from './output.ts';

export async function generateWorkerOptions(): Promise<void> {
  const path = inProject('dist/worker-options.json');
  const madeFrom = sha256Of(
    ['wrangler.toml', 'package.json'].map((name) => readFileSync(inProject(name), 'utf8')).join(),
  );
  // An up-to-date file is kept, because loading wrangler would add a second to every `npm start`.
  if (existsSync(path) && JSON.parse(readFileSync(path, 'utf8')).madeFrom === madeFrom) return;
  const { readWorkerOptions } = await import('../local/server.ts');
  const worker = { ...(await readWorkerOptions(inProject('wrangler.toml'))), bindings: {}, rootPath: undefined };
  writeOutput(path, JSON.stringify({ madeFrom, worker }));
}
