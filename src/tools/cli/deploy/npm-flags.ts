// npm takes `-e staging` for an option of its own and passes on neither word, so `npm run deploy -e staging` would
// deploy production. The only trace of such an option is in the log that npm writes for the run.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MINUTE } from '../../../platform/units.ts';
import { nearestName } from '../../../settings/misspelling.ts';
import { CliError, EXIT } from '../../client/errors.ts';

type Environment = Record<string, string | undefined>;

/** An unfinished npm log that is older than this limit is assumed to come from an npm that was killed. */
const MAX_LOG_AGE_MS = 15 * MINUTE;
/** npm 11 logs `-e` as `--before`. The rest are misspellings of `--env`, and usual environments used as flags. */
const MEANT_AS_ENV = /^--?(before|stag|(dev|development|preview|test)$|e(?!nv(ironment)?(=|$)))/;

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

/**
 * Stops a deploy that was probably meant for another environment, or as a dry run. `strayWords` are arguments that no
 * option took, and `declared` are the environments in wrangler.toml.
 */
export function refuseSwallowedOptions(strayWords: string[], declared: string[], env: Environment): void {
  const words = env.npm_command?.startsWith('run') ? npmArguments(env) : [];
  const forNpm = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
  function refuse(cause: string, purpose: string, options: string): never {
    const fix = `npm run ${env.npm_lifecycle_event ?? 'deploy'} -- ${options}`;
    throw new CliError(`${cause}, so nothing was deployed. ${purpose}, run: ${fix}`, EXIT.usage);
  }
  const refuseForEnvironment = (cause: string, name = '<name>'): never =>
    refuse(cause, 'To deploy an environment', `--env ${name}`);

  const asFlag = declared.find((name) => forNpm.includes(`--${name}`));
  if (asFlag) refuseForEnvironment(`npm kept --${asFlag} to itself`, asFlag);
  if (env.npm_config_e || forNpm.some((word) => MEANT_AS_ENV.test(word)))
    refuseForEnvironment('npm kept -e, or an option like it, to itself', strayWords[0]);
  if (strayWords.length) refuseForEnvironment(`"${strayWords[0]}" belongs to no option`, strayWords[0]);
  const misspelt = forNpm.find((word) => /^-+(?!-|dry[-_]?run$)/i.test(word) && nearestName(word, ['dry-run']));
  if (misspelt) refuse(`npm kept ${misspelt} to itself`, 'For a dry run', '--dry-run');
}
