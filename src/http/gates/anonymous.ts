// What a caller without credentials may send.
import { isPerService } from '../../documents/data-stream.ts';
import type { DataStream } from '../../documents/types.ts';
import type { Settings } from '../../settings.ts';

/** Per isolate. The RUM agent needs none: it sends no logs or custom metrics. */
const MAX_ANONYMOUS_STREAMS = 5;

const isListed = (name: string | undefined, list: string[]): boolean => list.includes('*') || list.includes(name ?? '');

/** Why an anonymous caller may not speak for this service or as this agent, if it may not. */
export function anonymousRefusal(
  { services, agents }: Settings['rum'],
  service?: string,
  agent?: string,
): string | undefined {
  const refusal = 'unauthorized: anonymous access not permitted for';
  if (!isListed(service, services)) return `${refusal} service ${JSON.stringify(service ?? '')}`;
  return agent === undefined || isListed(agent, agents) ? undefined : `${refusal} agent ${JSON.stringify(agent)}`;
}

const namedByAnonymous = new Set<string>();

/** Each new stream costs the cluster shards, so while any service name is allowed, only a few get their own. */
export function anonymousStream({ services }: Settings['rum'], stream: DataStream): DataStream {
  if (!isPerService(stream) || !services.includes('*')) return stream;
  if (namedByAnonymous.size < MAX_ANONYMOUS_STREAMS) namedByAnonymous.add(stream.dataset);
  return namedByAnonymous.has(stream.dataset) ? stream : { ...stream, dataset: 'apm.app.anonymous' };
}
