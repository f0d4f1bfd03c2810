import { readdirSync } from 'node:fs';
import { inProject, writeOutput } from './output.ts';

/** Writes the list of migration names, so that a deployed Worker can tell which ones its database lacks. */
export function generateMigrationNames(): void {
  const names = readdirSync(inProject('migrations')).sort();
  writeOutput(inProject('src/generated/migrations.ts'), `export const MIGRATIONS = ${JSON.stringify(names)};\n`);
}
