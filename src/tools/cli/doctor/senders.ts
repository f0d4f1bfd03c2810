import type { StatusReply } from '../../../api/ledger.ts';
import type { Reason } from '../../../api/outcomes.ts';
import { plural } from '../../../platform/text.ts';
import { HOUR } from '../../../platform/units.ts';
import { type Check, DOCTOR_NAME, ok, warning } from './check.ts';

const NAME = 'rejected requests';
const MAX_NAMED_SENDERS = 3;

const CAUSES: Partial<Record<Reason<'rejected'>, [cause: string, fix: string]>> = {
  unauthenticated: [
    'a missing or wrong token',
    "Give these senders the Worker's SECRET_TOKEN, as ELASTIC_APM_SECRET_TOKEN or in OTEL_EXPORTER_OTLP_HEADERS.",
  ],
  forbidden: [
    'an origin or a key that is not allowed',
    'Read the message in `apm-edge status`, then correct RUM_ALLOW_ORIGINS or the privileges of the API key.',
  ],
};

/** Warns of senders that were rejected in the last hour. A Worker of release 0.1.0 does not list them. */
export function senderChecks({ rejected_senders: senders }: StatusReply): Check[] {
  if (!senders) return [];
  const recent = senders.filter(
    ({ user_agent, last_seen }) => user_agent !== DOCTOR_NAME && Date.now() - Date.parse(last_seen) < HOUR,
  );
  const warnings = Object.entries(CAUSES).flatMap(([reason, [cause, fix]]) => {
    const named = recent
      .filter((sender) => sender.reason === reason)
      .map(
        ({ user_agent, requests, last_seen }) =>
          `"${user_agent}" (${plural(requests, 'request')}, the last at ${last_seen})`,
      );
    const more = named.length > MAX_NAMED_SENDERS ? ', and more that `apm-edge status` lists' : '';
    return named.length
      ? warning(NAME, `${cause}, from ${named.slice(0, MAX_NAMED_SENDERS).join(', ')}${more}`, fix)
      : [];
  });
  return warnings.length ? warnings : [ok(NAME, 'none for a token or an origin in the last hour')];
}
