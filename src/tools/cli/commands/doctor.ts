import { type Command, InvalidArgumentError, Option } from 'commander';
import type { DeliveryStatusReply } from '../../../api/delivery.ts';
import type { HealthReply } from '../../../api/health.ts';
import { oneLine, plural } from '../../../platform/text.ts';
import { BlockedError } from '../../client/access.ts';
import { callApi } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { readManifest } from '../../local/package-root.ts';
import { type Check, type DoctorOptions, failed } from '../doctor/check.ts';
import { backlogCheck, grpcCheck, parkedCheck } from '../doctor/delivery.ts';
import { clusterChecks, healthChecks, versionCheck } from '../doctor/deployment.ts';
import { corsCheck, userAgentCheck } from '../doctor/edge.ts';
import { senderChecks } from '../doctor/senders.ts';
import { testEventChecks } from '../doctor/test-event.ts';
import { parseCount, withServerOptions } from '../options.ts';
import { examples, print, printLines, progress } from '../output.ts';

function parseOrigin(text: string): string {
  if (/^https?:\/\//.test(text) && URL.canParse(text)) return new URL(text).origin;
  throw new InvalidArgumentError('Write it as https://host.');
}

async function* allChecks(options: DoctorOptions): AsyncGenerator<Check> {
  const health = await callApi<HealthReply>(options, 'GET', '/admin/health');
  yield versionCheck(health, readManifest().version);
  yield* healthChecks(health, options.url);
  yield await userAgentCheck(options);
  yield await corsCheck(options);
  if (health.missing_migrations.length || Object.keys(health.failing_bindings).length) return;
  if (health.cluster_fault) {
    const fix = 'Correct the settings above. The events that waited are then delivered.';
    yield failed('cluster', `events are accepted, but wait: ${health.cluster_fault}`, fix);
    return;
  }
  yield* clusterChecks(await callApi(options, 'GET', '/admin/cluster'));
  const status = await callApi<DeliveryStatusReply>(options, 'GET', '/admin/status');
  yield* senderChecks(status);
  yield backlogCheck(status);
  yield parkedCheck(status);
  yield grpcCheck(status, process.env);
  progress(`Sending a test event, with a pause of ${options.pause} s in its body…`);
  yield* testEventChecks(options, status);
}

/** Turns an error that stopped the remaining checks into a failed check with its fix. */
function fatalCheck(error: CliError): Check {
  const { exitCode, message } = error;
  if (error instanceof BlockedError) return failed('access', 'the request was stopped before the Worker', message);
  if (exitCode === EXIT.unreachable)
    return failed('address', message, 'Give the address that the deploy printed with --url.');
  if (exitCode === EXIT.unauthorised)
    return failed('admin token', message, "Give the Worker's ADMIN_TOKEN with --token.");
  return failed('worker', message, 'Read its log with `npx wrangler tail`.');
}

async function doctor(options: DoctorOptions): Promise<void> {
  const checks: Check[] = [];
  const report = (check: Check): void => {
    checks.push(check);
    if (!options.json)
      printLines([
        oneLine(`${check.result.padEnd(8)} ${check.name}: ${check.detail}`),
        check.fix && oneLine(`         fix: ${check.fix}`),
        ...(check.lines ?? []).map((line) => `           ${line}`),
      ]);
  };
  try {
    for await (const check of allChecks(options)) report(check);
  } catch (error) {
    if (!(error instanceof CliError)) throw error;
    report(fatalCheck(error));
    process.exitCode = error.exitCode;
  }
  const failures = checks.filter(({ result }) => result === 'failed').length;
  print(options, { ok: !failures, checks }, () => [
    failures ? `\n${plural(failures, 'check')} failed.` : '\nNo check failed.',
  ]);
  if (failures) process.exitCode ??= EXIT.failed;
}

export function addDoctorCommand(program: Command): void {
  withServerOptions(program.command('doctor'))
    .description('check a deployment from end to end, and state the fix for each failure')
    .addOption(new Option('--secret-token <token>', "the agents' token, for the test event").env('SECRET_TOKEN'))
    .option('--origin <origin>', 'a site whose browsers are to send events', parseOrigin)
    .option('--pause <seconds>', 'in the body of the slow upload; agents go quiet for 10', parseCount, 11)
    .option('--wait <seconds>', 'for the test event to be stored', parseCount, 60)
    .addHelpText('after', examples('doctor --url https://apm.example.com --origin https://shop.example'))
    .action(doctor);
}
