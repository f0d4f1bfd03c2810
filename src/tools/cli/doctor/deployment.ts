// These checks read /admin/health and /admin/cluster to see whether the Worker and its cluster are set up correctly.

import type { ClusterStatus } from '../../../api/cluster.ts';
import type { HealthReply } from '../../../api/health.ts';
import { VERDICTS_CONFIGURATION, VERDICTS_FIX, VERDICTS_UNBOUND } from '../../../api/sampling.ts';
import { isLoopback } from '../../../platform/loopback.ts';
import { plural } from '../../../platform/text.ts';
import { type Check, failed, ok, skipped, warning } from './check.ts';

const CRON_LATE_MS = 5 * 60_000;

/** A Worker of an earlier release sends neither `setting_faults` nor `misspelt_settings`. */
function settingChecks(health: HealthReply, url: string): Check[] {
  const { setting_faults: faults = [], misspelt_settings: misspelt = [], open } = health;
  const fix = 'Correct that in wrangler.toml or in the secrets, and deploy again.';
  const checks = [
    ...faults.map((fault) =>
      fault.startsWith(VERDICTS_UNBOUND)
        ? { ...failed('settings', VERDICTS_UNBOUND, VERDICTS_FIX), lines: VERDICTS_CONFIGURATION }
        : failed('settings', fault, fix),
    ),
    ...misspelt.map((name) => warning('settings', name, fix)),
  ];
  if (open && !isLoopback(url))
    checks.push(
      warning('settings', 'anyone can send backend events', 'Set SECRET_TOKEN, and remove ALLOW_UNAUTHENTICATED.'),
    );
  return checks.length ? checks : [ok('settings', 'valid')];
}

export function versionCheck({ version }: HealthReply, own: string): Check {
  if (version === own) return ok('version', `the Worker and this command are both ${own}`);
  const workers = version ? `is ${version}` : 'reports no version, so it is of an earlier release';
  const fix = "Deploy this release with `npm run deploy`, or run the command in the deployment's own folder.";
  return warning('version', `the Worker ${workers}, and this command is ${own}`, fix);
}

export function healthChecks(health: HealthReply, url: string): Check[] {
  const { missing_migrations: missing, last_cron_at: lastCron } = health;
  const bindings = Object.entries(health.failing_bindings).map(([name, problem]) => `${name}: ${problem}`);
  return [
    ...settingChecks(health, url),
    bindings.length
      ? failed(
          'bindings',
          bindings.join('; '),
          'Compare wrangler.toml with the one that `apm-edge init` writes, and deploy again.',
        )
      : ok('bindings', 'all answer'),
    missing.length
      ? failed('migrations', `not applied: ${missing.join(', ')}`, 'Run `npm run deploy` again, which applies them.')
      : ok('migrations', 'all applied'),
    lastCron && Date.now() - Date.parse(lastCron) < CRON_LATE_MS
      ? ok('cron', `last ran at ${lastCron}`)
      : warning(
          'cron',
          `last ran: ${lastCron ?? 'never'}`,
          'A new trigger takes up to 15 minutes to start. After that, check [triggers] in wrangler.toml.',
        ),
  ];
}

function privilegeCheck({ missing_privileges: missing }: ClusterStatus): Check {
  if (!missing.length) return ok('privileges', 'none is missing');
  const names = missing.map(
    ({ privilege, indices, needed_for }) => `${privilege}${indices ? ` on ${indices.join(', ')}` : ''} (${needed_for})`,
  );
  return failed('privileges', `missing ${names.join('; ')}`, "Grant these to the Worker's cluster credentials.");
}

function templateCheck({ writes, plan, setup }: ClusterStatus): Check {
  const fix =
    setup === 'plan'
      ? 'Set CLUSTER_SETUP=apply, or make the changes that `apm-edge cluster plan` shows.'
      : 'Run `apm-edge cluster apply`, and do what it says.';
  if (!writes.ready) return failed('templates', `events are waiting: ${writes.waiting}`, fix);
  return plan.length
    ? warning('templates', `${plural(plan.length, 'change')} pending`, fix)
    : ok('templates', 'up to date');
}

export function clusterChecks(status: ClusterStatus): Check[] {
  const { cluster, problem } = status;
  if (!status.configured)
    return [
      warning(
        'cluster',
        'none is set, so documents go to the preview store',
        'Set ELASTICSEARCH_URL and its credentials.',
      ),
    ];
  if (status.setup === 'off') return [skipped('cluster', 'CLUSTER_SETUP is off, so only the test event checks it')];
  if (status.reachable === false) {
    const fix =
      'Check ELASTICSEARCH_URL. It needs a DNS name and a publicly trusted certificate, or else an ELASTICSEARCH binding.';
    return [failed('cluster', problem ?? 'it does not answer', fix)];
  }
  if (problem || !cluster)
    return [
      failed(
        'cluster',
        problem ?? 'it could not be observed',
        'Correct the credentials or the setting that this names.',
      ),
    ];
  return [
    ok('cluster', `${cluster.flavour} ${cluster.version}`),
    privilegeCheck(status),
    templateCheck(status),
    ...status.warnings.map(({ severity, code, message, fix }) =>
      (severity === 'error' ? failed : warning)(code.replaceAll('_', ' '), message, fix),
    ),
  ];
}
