import { type EdgeLocation, geoOf } from '../../documents/geo.ts';
import type { RequestFacts } from '../../documents/metadata.ts';
import { clientAddress } from '../client-address.ts';
import type { AppContext } from '../context.ts';

export function factsOf(c: AppContext, isRum: boolean): RequestFacts {
  const edge =
    isRum && c.get('settings').privacy.clientLocation ? (c.req.raw.cf as EdgeLocation | undefined) : undefined;
  return {
    arrival: Date.now(),
    isRum,
    clientIp: clientAddress(c),
    userAgent: c.req.header('user-agent'),
    geo: edge && geoOf(edge),
  };
}
