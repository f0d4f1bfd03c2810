// An envelope is counted under one service, and only browsers' frames are mapped. A Collector mixes them all.

import { UNKNOWN_SERVICE } from '../../api/outcomes.ts';
import type { Identity } from '../../documents/otlp/resource.ts';

/** Each service of a request takes a queue message, and an invocation may make 1,000 calls. Further services share theirs. */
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
