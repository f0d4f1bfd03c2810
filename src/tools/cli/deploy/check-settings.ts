import { parseDeclaration } from '../../../cluster/declaration/parse.ts';
import { checkSomeSettings, misspeltSettings, settingsOf } from '../../../settings/settings.ts';
import { CliError } from '../../client/errors.ts';
import { warn } from '../output.ts';

/** Stops a deploy whose settings are wrong. It cannot see the secrets that are already stored at Cloudflare. */
export function checkSettings(variables: Record<string, unknown>): void {
  const { wrong, incomplete } = checkSomeSettings(variables);
  const { lifecycle, isLocalRun } = settingsOf(variables);
  misspeltSettings(Object.keys(variables)).forEach(warn);
  for (const problem of incomplete)
    warn(`${problem} Ignore this if the Worker has it already, as a secret or from the dashboard.`);
  const problems = [...wrong, ...parseDeclaration(lifecycle).faults];
  if (isLocalRun) problems.push('LOCAL_RUN is set by `apm-edge dev` alone. Remove it.');
  if (problems.length)
    throw new CliError(['nothing was deployed, because of these settings:', ...problems].join('\n  '));
}
