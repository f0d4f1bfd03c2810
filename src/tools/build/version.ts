import { readFileSync } from 'node:fs';
import { inProject, writeOutput } from './output.ts';

/** Writes the package's version into the source, since a deployed Worker has no package.json to read. */
export function generateVersion(): void {
  const { version } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));
  writeOutput(inProject('src/generated/version.ts'), `export const VERSION = ${JSON.stringify(version)};\n`);
}
