// These checks read /admin/status to see whether events arrive and are delivered.
import type { DeliveryStatusReply } from '../../../api/delivery.ts';
import { type Check, note, ok, warning } from './check.ts';

const GRPC_FACT = 'OTLP over gRPC cannot reach a Worker';
const GRPC_FIX = 'Set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf (in a Collector, use the otlp_http exporter).';

export function backlogCheck({ lag }: DeliveryStatusReply): Check {
  if (!lag) return ok('backlog', 'delivery keeps up');
  const cause = lag.cause === 'consumer' ? 'the consumer lags, not the cluster' : 'the cluster lags';
  return warning('backlog', `${cause}: events wait ${lag.seconds} s`, lag.message);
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
