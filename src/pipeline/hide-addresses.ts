// Shortens or removes the addresses of clients, and removes the headers, variables and labels that repeat them whole.
// Documents share objects, so each one that changes is replaced by a copy.

import type { Http, LabelSet, Message, Peer } from '../api/document.ts';
import { truncateIp } from '../documents/addresses.ts';
import { filledList, holding, nonEmpty } from '../documents/values.ts';
import type { Step } from './step.ts';

/**
 * Matches the name of an address in any spelling: `X-Real-Ip`, `HTTP_X_REAL_IP`, `http_request_header_x-real-ip`,
 * `client_address`.
 */
const ADDRESS_NAME =
  /(forwarded(.?for)?|proxied.for|remote.host|(client|connecting|external|originating|peer|pseudo|real|remote|socket|source|user|viewer).?(ip(v[46])?|addr(ess)?))$/i;
/** A label is removed only if its value looks like an IP address, since a `user_address` may be a street. */
const HOLDS_IP = /\d\.\d+\.\d+\.\d|:[\da-f]*:/i;

function without<Value>(
  fields: Record<string, Value> | undefined,
  isAddress = (_value: Value): boolean => true,
): typeof fields {
  const entries = Object.entries(fields ?? {});
  const kept = entries.filter(([name, value]) => !(ADDRESS_NAME.test(name) && isAddress(value)));
  return kept.length === entries.length ? fields : nonEmpty(Object.fromEntries(kept));
}

const hiddenInLabels = (labels: LabelSet['labels']): LabelSet['labels'] =>
  without(labels, (value) => HOLDS_IP.test(String(value)));

const hiddenInHeaders = <Holder extends Pick<Message, 'headers'>>(holder: Holder): Holder => ({
  ...holder,
  headers: without(holder.headers),
});

const hiddenInHttp = ({ request, response, ...rest }: Http): Http => ({
  ...rest,
  request: request && nonEmpty({ ...hiddenInHeaders(request), env: without(request.env) }),
  response: response && nonEmpty(hiddenInHeaders(response)),
});

export const hideAddresses: Step = (draft, { settings }) => {
  const mode = settings.privacy.clientAddress;
  if (mode === 'full') return;
  const hide = (ip: string | undefined): string | undefined => (ip && mode === 'truncate' ? truncateIp(ip) : undefined);
  const hidePeer = (peer: Peer | undefined): Peer | undefined =>
    peer && nonEmpty({ ip: hide(peer.ip), geo: peer.geo, nat: holding('ip', hide(peer.nat?.ip)) });
  const { document, globalLabels } = draft;
  const { host, http, transaction, span } = document;
  document.client = hidePeer(document.client);
  document.source = hidePeer(document.source);
  if (host?.ip) document.host = nonEmpty({ ...host, ip: filledList(host.ip.flatMap((ip) => hide(ip) ?? [])) });
  if (http) document.http = nonEmpty(hiddenInHttp(http));
  if (transaction?.message) document.transaction = { ...transaction, message: hiddenInHeaders(transaction.message) };
  if (span?.message) document.span = { ...span, message: hiddenInHeaders(span.message) };
  document.labels = hiddenInLabels(document.labels);
  const labels = hiddenInLabels(globalLabels.labels);
  if (labels !== globalLabels.labels) draft.globalLabels = { ...globalLabels, labels };
};
