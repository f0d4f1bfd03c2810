// `npm run deploy --dry-run`, without `--`, never passes the option on: npm keeps it, and sets npm_config_dry_run.
// Of `--env staging` it keeps the name, sets npm_config_env=true, and passes the value on alone.
import { CliError, EXIT } from '../client/errors.ts';

/** For each command that a script runs: its options, by the names under which npm may have kept them. */
const KEPT_OPTIONS: Record<string, { flags: Record<string, string>; valued: Record<string, string> }> = {
  dev: { flags: { demo: '--demo' }, valued: { port: '--port', state: '--state' } },
  deploy: {
    flags: { dry_run: '--dry-run', dryrun: '--dry-run' },
    valued: { env: '--env', environment: '--env', secrets_file: '--secrets-file' },
  },
};

/** A command's words, with the options that npm kept put back. */
export function withNpmOptions(words: string[], env: Record<string, string | undefined>): string[] {
  const [command = '', ...rest] = words;
  const { flags = {}, valued = {} } = KEPT_OPTIONS[command] ?? {};
  const keptOf = (options: Record<string, string>): [string, string][] =>
    Object.entries(options).flatMap(([name, option]) => {
      const value = env[`npm_config_${name}`] ?? env[`NPM_CONFIG_${name.toUpperCase()}`];
      const isGiven = rest.some((word) => word.split('=')[0] === option);
      return value && value !== 'false' && !isGiven ? [[option, value]] : [];
    });
  const parted = keptOf(valued).flatMap(([option, value]) => (value === 'true' ? option : []));
  if (parted.length > 1 || (parted.length && (rest[0] ?? '-').startsWith('-'))) {
    const example = `npm run ${env.npm_lifecycle_event ?? command} -- ${parted.map((option) => `${option} …`).join(' ')}`;
    throw new CliError(`npm kept ${parted.join(' and ')} to itself. Put -- before the options: ${example}`, EXIT.usage);
  }
  const whole = keptOf(valued).filter(([, value]) => value !== 'true');
  const restored = [...keptOf(flags).map(([flag]) => flag), ...whole.map((pair) => pair.join('=')), ...parted];
  return restored.length ? [command, ...restored, ...rest] : words;
}
