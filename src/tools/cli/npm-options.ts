// Without `--`, npm does not pass a script's options on. For `npm run deploy --dry-run` it sets npm_config_dry_run
// instead. For `--env staging` it sets npm_config_env=true, and passes on only the word `staging`.
import { CliError, EXIT } from '../client/errors.ts';

/** This maps the name of each `npm_config_` variable to the option of `dev` or `deploy` that it stands for. */
const KEPT_OPTIONS: Record<string, { flags: Record<string, string>; valued: Record<string, string> }> = {
  dev: { flags: { demo: '--demo' }, valued: { host: '--host', port: '--port', state: '--state' } },
  deploy: {
    flags: { dry_run: '--dry-run', dryrun: '--dry-run' },
    valued: { env: '--env', environment: '--env', secrets_file: '--secrets-file' },
  },
};

/** Returns the command's arguments, with the options that npm turned into variables put back. */
export function withNpmOptions(words: string[], env: Record<string, string | undefined>): string[] {
  const [command = '', ...rest] = words;
  const { flags = {}, valued = {} } = KEPT_OPTIONS[command] ?? {};
  const keptOf = (options: Record<string, string>): [string, string][] =>
    Object.entries(options).flatMap(([name, option]) => {
      const value = env[`npm_config_${name}`] ?? env[`NPM_CONFIG_${name.toUpperCase()}`];
      const isGiven = rest.some((word) => word.split('=')[0] === option);
      return value && value !== 'false' && !isGiven ? [[option, value]] : [];
    });
  const withoutValue = keptOf(valued).flatMap(([option, value]) => (value === 'true' ? option : []));
  if (withoutValue.length > 1 || (withoutValue.length && (rest[0] ?? '-').startsWith('-'))) {
    const example = `npm run ${env.npm_lifecycle_event ?? command} -- ${withoutValue.map((option) => `${option} …`).join(' ')}`;
    throw new CliError(
      `npm kept ${withoutValue.join(' and ')} to itself. Put -- before the options: ${example}`,
      EXIT.usage,
    );
  }
  const withValue = keptOf(valued).filter(([, value]) => value !== 'true');
  const restored = [
    ...keptOf(flags).map(([flag]) => flag),
    ...withValue.map((pair) => pair.join('=')),
    ...withoutValue,
  ];
  return restored.length ? [command, ...restored, ...rest] : words;
}
