import { truncateIp } from '../documents/addresses.ts';
import type { Peer } from '../documents/types.ts';
import { filledList, holding, nonEmpty } from '../documents/values.ts';
import type { Step } from './step.ts';

const ADDRESS_HEADERS = [
  'Forwarded',
  'X-Forwarded-For',
  'X-Real-Ip',
  'Cf-Connecting-Ip',
  'True-Client-Ip',
  'X-Client-Ip',
];
const ADDRESS_VARIABLES = ['REMOTE_ADDR', 'HTTP_X_FORWARDED_FOR', 'HTTP_X_REAL_IP'];

/** Shortens or removes the addresses of clients, and removes the places in a request that would repeat them whole. */
export const hideAddresses: Step = ({ document }, { settings }) => {
  const mode = settings.privacy.clientAddress;
  if (mode === 'full') return;
  const hide = (ip: string | undefined): string | undefined => (ip && mode === 'truncate' ? truncateIp(ip) : undefined);
  const hidePeer = (peer: Peer | undefined): Peer | undefined =>
    peer && nonEmpty({ ip: hide(peer.ip), geo: peer.geo, nat: holding('ip', hide(peer.nat?.ip)) });
  const { host, http } = document;
  document.client = hidePeer(document.client);
  document.source = hidePeer(document.source);
  if (host?.ip) document.host = nonEmpty({ ...host, ip: filledList(host.ip.flatMap((ip) => hide(ip) ?? [])) });
  for (const name of ADDRESS_HEADERS) delete http?.request?.headers?.[name];
  for (const name of ADDRESS_VARIABLES) delete http?.request?.env?.[name];
};
