// A Collector mixes many senders in one request. Resources are grouped here, because a queue message's events are
// counted under one service, and browsers' events are treated differently from backends'.

import { UNKNOWN_SERVICE } from '../../api/outcomes.ts';
import type { Identity } from '../../documents/otlp/resource.ts';

/**
 * Up to this many services in a request get queue messages of their own, and the rest share messages. Each message
 * takes a call to the queue, and a Worker invocation may make 1,000 calls.
 */
const MAX_SERVICES_APART = 200;

export type ByService<Resource> = Map<string, Resource[]>;

/** `identify` returns `undefined` for a resource that cannot be decoded. */
export function groupResources<Resource>(
  resources: Resource[],
  identify: (resource: Resource) => Identity | undefined,
): Record<'backends' | 'browsers', ByService<Resource>> {
  const groups = { backends: new Map<string, Resource[]>(), browsers: new Map<string, Resource[]>() };
  for (const resource of resources) {
    const { service = UNKNOWN_SERVICE, isBrowser = false } = identify(resource) ?? {};
    const services = isBrowser ? groups.browsers : groups.backends;
    const name = services.has(service) || services.size < MAX_SERVICES_APART ? service : UNKNOWN_SERVICE;
    if (!services.get(name)?.push(resource)) services.set(name, [resource]);
  }
  return groups;
}
