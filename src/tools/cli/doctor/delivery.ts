// These checks read /admin/status to see whether events arrive and are delivered.

import type { DeliveryStatusReply } from '../../../api/delivery.ts';
import { plural } from '../../../platform/text.ts';
import { type Check, failed, note, ok, warning } from './check.ts';

const GRPC_FACT = 'OTLP over gRPC cannot reach a Worker';
const GRPC_FIX = 'Set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf (in a Collector, use the otlp_http exporter).';

export function backlogCheck({ lag, queue_outage: outage }: DeliveryStatusReply): Check {
  if (outage) {
    return warning(
      'backlog',
      `the queue has refused events since ${outage.since}: ${outage.reason}`,
      "Backend agents' events are parked in R2, and the cron replays them. Browsers and OTLP exporters get 503. " +
        "Check the queue's backlog with `apm-edge status`, and Cloudflare's status page.",
    );
  }
  if (!lag) return ok('backlog', 'delivery keeps up');
  const cause = lag.cause === 'consumer' ? 'the consumer lags, not the cluster' : 'the cluster lags';
  return warning('backlog', `${cause}: events wait ${lag.seconds} s`, lag.message);
}

/** Reports on the items parked in R2. An older Worker's status reply has no `parked_now`. */
export function parkedCheck({ parked_now: parked, oldest_parked: oldest }: DeliveryStatusReply): Check {
  if (!oldest) return ok('parked', 'nothing is parked');
  const fix = 'See why with `apm-edge parked list`, correct the cause, and then replay or discard them.';
  if (!parked) return warning('parked', `items are parked: ${oldest.reason}`, fix);
  const atLeast = (items: number): string => `${parked.has_more ? 'at least ' : ''}${plural(items, 'item')}`;
  return parked.needing_a_person
    ? failed('parked', `${atLeast(parked.needing_a_person)} will stay parked until a person acts`, fix)
    : warning('parked', `${atLeast(parked.items)} parked`, 'The cron replays them once the cluster takes writes.');
}

const choosesGrpc = ([name, value = '']: [string, string | undefined]): boolean =>
  /^OTEL_EXPORTER_OTLP_(\w+_)?(PROTOCOL=grpc$|ENDPOINT=.*:4317\b)/.test(`${name}=${value}`);

/**
 * The gRPC check always gives at least a note, because several SDKs default to gRPC and the Worker rarely sees such
 * calls.
 */
export function grpcCheck({ services }: DeliveryStatusReply, env: Record<string, string | undefined>): Check {
  const [variable] = Object.entries(env).find(choosesGrpc) ?? [];
  if (variable) return warning('gRPC', `${GRPC_FACT}, and ${variable} asks for it here`, GRPC_FIX);
  const refusal = services
    .map(({ notes }) => notes['rejected:bad_request'])
    .find((latest) => latest?.message.includes('OTEL_EXPORTER_OTLP_PROTOCOL'));
  if (refusal) return warning('gRPC', `${GRPC_FACT}, and a sender tried it at ${refusal.at}`, GRPC_FIX);
  return note('gRPC', `${GRPC_FACT}. ${GRPC_FIX}`);
}
