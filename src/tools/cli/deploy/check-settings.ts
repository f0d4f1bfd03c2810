import { VERDICTS_BINDING, VERDICTS_CONFIGURATION, VERDICTS_FIX, VERDICTS_UNBOUND } from '../../../api/sampling.ts';
import { parseDeclaration } from '../../../cluster/declaration/parse.ts';
import { isLoopback } from '../../../platform/loopback.ts';
import { checkSomeSettings, misspeltSettings, settingsOf } from '../../../settings/settings.ts';
import { CliError } from '../../client/errors.ts';
import { minuteWarnings, plainSecretWarnings } from '../config/warnings.ts';
import { progress, warn } from '../output.ts';
import type { Section } from './environment.ts';

const PRIVATE_IP = /^(0\.0|10\.\d+|172\.(1[6-9]|2\d|3[01])|192\.168)\.\d+\.\d+$|^\[f[cd]\w\w:/;
/** Docker Compose, Kubernetes and home networks give names that no public DNS server knows. */
const PRIVATE_NAME = /^[^.:]+$|\.(localhost|local|lan|internal|svc|home\.arpa)$/;

const isPrivate = (url: string): boolean =>
  isLoopback(url) || [PRIVATE_IP, PRIVATE_NAME].some((shape) => shape.test(new URL(url).hostname));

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
  if (clusterUrl && isPrivate(clusterUrl) && !section.vpc_services) {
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
