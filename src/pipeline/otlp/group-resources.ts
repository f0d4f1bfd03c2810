// An envelope is counted under one service, and only browsers' frames are mapped. A Collector mixes them all.

import { UNKNOWN_SERVICE } from '../../api/outcomes.ts';
import { identityOf } from '../../documents/otlp/resource.ts';
import { ResourceSchema } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import type { Outline, ResourceOutline } from '../../intake/otlp/outline.ts';

/** Each service of a request takes a queue message, and an invocation may make 1,000 calls. Further services share theirs. */
const MAX_SERVICES_APART = 200;

export type ResourcesByService = Map<string, ResourceOutline[]>;

/** Keeps no decoded resource, since a batch may have one for each span. */
export function groupResources(outline: Outline): Record<'backends' | 'browsers', ResourcesByService> {
  const groups = { backends: new Map() as ResourcesByService, browsers: new Map() as ResourcesByService };
  for (const resource of outline.resources) {
    const sent = outline.decode(ResourceSchema, resource.resource, 'resource');
    const { service = UNKNOWN_SERVICE, isBrowser = false } = sent instanceof ItemFault ? {} : identityOf(sent);
    const services = isBrowser ? groups.browsers : groups.backends;
    const name = services.has(service) || services.size < MAX_SERVICES_APART ? service : UNKNOWN_SERVICE;
    if (!services.get(name)?.push(resource)) services.set(name, [resource]);
  }
  return groups;
}
