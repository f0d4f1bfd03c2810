// npm takes `-e staging` for an option of its own and passes on neither word, so `npm run deploy -e staging` would
// deploy production. The only trace of such an option is in the log that npm writes for the run.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MINUTE } from '../../../platform/units.ts';
import { CliError, EXIT } from '../../client/errors.ts';

type Environment = Record<string, string | undefined>;

/** An unfinished npm log that is older than this limit is assumed to come from an npm that was killed. */
const MAX_LOG_AGE_MS = 15 * MINUTE;
/** npm 11 logs `-e` as `--before`. The rest are misspellings of `--env`, and `--staging` used as a flag. */
const MEANT_AS_ENV = /^--?(before|stag|e(?!nv(ironment)?(=|$)))/;

/** Returns the words of the `npm run` that started this script, or none if npm keeps no log. */
function npmArguments({ npm_config_logs_dir, npm_config_cache = '', npm_lifecycle_event }: Environment): string[] {
  const folder = npm_config_logs_dir ?? join(npm_config_cache, '_logs');
  try {
    for (const name of readdirSync(folder).sort().reverse()) {
      if (Date.now() - statSync(join(folder, name)).mtimeMs > MAX_LOG_AGE_MS) continue;
      const log = readFileSync(join(folder, name), 'utf8');
      const entry = (title: string): string | undefined =>
        new RegExp(`^\\d+ verbose ${title} (.*)$`, 'm').exec(log)?.[1];
      const isRunning = entry('exit') === undefined;
      const words = Array.from(entry('argv')?.matchAll(/"((?:[^"\\]|\\.)*)"/g) ?? [], ([, word]) => word ?? '');
      if (isRunning && words.includes(npm_lifecycle_event ?? '')) return words;
    }
  } catch {
    // npm's log may be missing, because logging can be turned off and npm deletes old logs at any time.
  }
  return [];
}

/** Stops a deploy that was probably meant for another environment. `strayWords` are arguments that no option took. */
export function refuseSwallowedEnvironment(strayWords: string[], env: Environment): void {
  const words = env.npm_command?.startsWith('run') ? npmArguments(env) : [];
  const forNpm = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  const isSwallowed = Boolean(env.npm_config_e) || forNpm.some((word) => MEANT_AS_ENV.test(word));
  if (!isSwallowed && !strayWords.length) return;
  const cause = isSwallowed
    ? 'npm kept -e, or an option like it, to itself'
    : `"${strayWords[0]}" belongs to no option`;
  const fix = `npm run ${env.npm_lifecycle_event ?? 'deploy'} -- --env ${strayWords[0] ?? '<name>'}`;
  throw new CliError(`${cause}, so nothing was deployed. To deploy an environment, run: ${fix}`, EXIT.usage);
}
