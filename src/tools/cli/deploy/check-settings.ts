import { VERDICTS_BINDING, VERDICTS_CONFIGURATION, VERDICTS_FIX, VERDICTS_UNBOUND } from '../../../api/sampling.ts';
import { parseDeclaration } from '../../../cluster/declaration/parse.ts';
import { isHostAlias, isLoopback } from '../../../platform/loopback.ts';
import { checkSomeSettings, misspeltSettings, settingsOf } from '../../../settings/settings.ts';
import { CliError } from '../../client/errors.ts';
import { minuteWarnings, plainSecretWarnings } from '../config/warnings.ts';
import { progress, warn } from '../output.ts';
import type { Section } from './environment.ts';

const isThisComputer = (url: string): boolean =>
  isLoopback(url) || isHostAlias(url) || new URL(url).hostname === '0.0.0.0';

/** Stops a deploy whose settings are wrong. It cannot see the secrets that are already stored at Cloudflare. */
export function checkSettings(section: Section, secrets?: Record<string, string>): void {
  const variables = { ...section.vars, ...secrets };
  const { wrong, incomplete } = checkSomeSettings(variables);
  const { lifecycle, isLocalRun, isOnNetwork, clusterUrl, tailSampling } = settingsOf(variables);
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
  const { bindings = [] } = (section.durable_objects ?? {}) as { bindings?: { name?: string }[] };
  if (tailSampling && !bindings.some(({ name }) => name === VERDICTS_BINDING)) {
    warn(`${VERDICTS_UNBOUND} ${VERDICTS_FIX}`);
    for (const line of VERDICTS_CONFIGURATION) progress(`  ${line}`);
  }
  for (const problem of incomplete)
    warn(`${problem} Ignore this if the Worker has it already, as a secret or from the dashboard.`);
  const problems = [...wrong, ...parseDeclaration(lifecycle).faults];
  if (isLocalRun || isOnNetwork)
    problems.push(`LOCAL_RUN${isLocalRun ? '' : '_ON_NETWORK'} is set by \`apm-edge dev\` alone. Remove it.`);
  if (problems.length)
    throw new CliError(['nothing was deployed, because of these settings:', ...problems].join('\n  '));
}
