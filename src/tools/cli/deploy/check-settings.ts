import { parseDeclaration } from '../../../cluster/declaration/parse.ts';
import { isHostAlias, isLoopback } from '../../../platform/loopback.ts';
import { checkSomeSettings, misspeltSettings, settingsOf } from '../../../settings/settings.ts';
import { CliError } from '../../client/errors.ts';
import { minuteWarnings, plainSecretWarnings } from '../config/warnings.ts';
import { warn } from '../output.ts';
import type { Section } from './environment.ts';

const isThisComputer = (url: string): boolean =>
  isLoopback(url) || isHostAlias(url) || new URL(url).hostname === '0.0.0.0';

/** Stops a deploy whose settings are wrong. It cannot see the secrets that are already stored at Cloudflare. */
export function checkSettings(section: Section, secrets?: Record<string, string>): void {
  const variables = { ...section.vars, ...secrets };
  const { wrong, incomplete } = checkSomeSettings(variables);
  const { lifecycle, isLocalRun, isOnNetwork, clusterUrl } = settingsOf(variables);
  [
    ...misspeltSettings(Object.keys(variables)),
    ...plainSecretWarnings(section.vars),
    ...minuteWarnings(lifecycle),
  ].forEach(warn);
  if (secrets && !Object.keys(secrets).length) warn('the secrets file is empty, so no secret is set or changed.');
  // Behind a Workers VPC binding, the address is resolved at the far end of the tunnel, where localhost can be right.
  if (clusterUrl && isThisComputer(clusterUrl) && !section.vpc_services) {
    warn(
      `ELASTICSEARCH_URL is on ${new URL(clusterUrl).hostname}, which a deployed Worker cannot reach, so events would wait. Give the cluster's public address, and keep this one in .dev.vars.`,
    );
  }
  for (const problem of incomplete)
    warn(`${problem} Ignore this if the Worker has it already, as a secret or from the dashboard.`);
  const problems = [...wrong, ...parseDeclaration(lifecycle).faults];
  if (isLocalRun || isOnNetwork)
    problems.push(`LOCAL_RUN${isLocalRun ? '' : '_ON_NETWORK'} is set by \`apm-edge dev\` alone. Remove it.`);
  if (problems.length)
    throw new CliError(['nothing was deployed, because of these settings:', ...problems].join('\n  '));
}
