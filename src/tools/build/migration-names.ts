import { readdirSync } from 'node:fs';
import { inProject, writeOutput } from './output.ts';

/** So that a deployed Worker can tell which of its migrations the database lacks. */
export function generateMigrationNames(): void {
  const names = readdirSync(inProject('migrations')).sort();
  writeOutput(inProject('src/generated/migrations.ts'), `export const MIGRATIONS = ${JSON.stringify(names)};\n`);
}
