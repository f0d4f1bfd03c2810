import type { ApmDocument, Transaction } from '../../api/document.ts';
import type { SentOtel } from '../../intake/elastic/events.ts';
import { joined } from '../../platform/text.ts';
import { parseIp } from '../addresses.ts';
import { outcomeOfStatus } from '../trace-parts.ts';
import type { Draft } from '../types.ts';
import { parsedUrl, portOf } from '../url.ts';
import { filled, filledList, holding, nonEmpty } from '../values.ts';
import { type Attributes, bridgedAttributes, hostAndPort, isAnySet, isBridged } from './attributes.ts';
import { applyCommonAttributes, type Unconventional } from './common.ts';
import { GRPC_STATUS } from './span-facts.ts';

export const GRPC_STATUS_NAMES =
  `OK Canceled Unknown InvalidArgument DeadlineExceeded NotFound AlreadyExists PermissionDenied
  ResourceExhausted FailedPrecondition Aborted OutOfRange Unimplemented Internal Unavailable DataLoss
  Unauthenticated`.split(/\s+/);

export const STATUS_NAMES = ['http.status_code', 'http.response.status_code'];

const KINDS_BY_TYPE = new Map([
  ['messaging', 'CONSUMER'],
  ['request', 'SERVER'],
]);

function httpVersion(attributes: Attributes): string | undefined {
  const isHttp = (value: unknown): value is string => typeof value === 'string' && value.startsWith('HTTP/');
  const protocol = attributes.take(isHttp, ['http.protocol'])?.slice('HTTP/'.length);
  return attributes.text('http.flavor') ?? protocol;
}

/** Translates a transaction's HTTP attributes, and returns true if it has any. */
function applyHttp(
  document: ApmDocument,
  transaction: Transaction,
  attributes: Attributes,
  other?: Unconventional,
): boolean {
  const statusText = attributes.text(...STATUS_NAMES);
  const status =
    attributes.integer(...STATUS_NAMES) ?? (/^\d{1,9}$/.test(statusText ?? '') ? Number(statusText) : other?.status);
  const method = attributes.text('http.method', 'http.request.method') ?? other?.method;
  const url = attributes.text('http.path', 'http.target', 'http.url', 'url.full');
  const path = attributes.text('url.path');
  const query = attributes.text('url.query');
  const scheme = attributes.text('http.scheme', 'url.scheme');
  const hostHeader = attributes.text('http.host');
  const serverName = attributes.text('http.server_name');
  const hostName = attributes.text('net.host.name', 'server.address');
  const port = portOf(attributes.integer('net.host.port', 'server.port'));
  const version = httpVersion(attributes);
  if (!isAnySet(status, method, url, path, query, scheme, hostHeader, serverName, version)) {
    attributes.keepAsLabel('server.address', hostName);
    attributes.keepAsLabel('server.port', port);
    return false;
  }

  const http = {
    version: filled(version),
    request: holding('method', method),
    response: holding('status_code', status),
  };
  document.http = nonEmpty(http) ?? document.http;
  if (status && document.event) {
    if (document.event.outcome === 'unknown') document.event.outcome = outcomeOfStatus(status, 'server');
    transaction.result ??= status >= 100 && status < 600 ? `HTTP ${Math.floor(status / 100)}xx` : `HTTP ${status}`;
  }
  const name = serverName || hostName || document.host?.hostname;
  const host = hostHeader || (name && port ? hostAndPort(name, port) : name);
  document.url = parsedUrl(url || (path && query ? joined(path, '?', query) : (path ?? '')), host, scheme);
  return true;
}

function applyMessaging(transaction: Transaction, attributes: Attributes): boolean {
  const queue = attributes.text('message_bus.destination', 'messaging.destination', 'messaging.destination.name');
  const marks = ['messaging.system', 'messaging.operation', 'messaging.operation.type', 'messaging.operation.name'];
  if (queue === undefined && !marks.some((name) => typeof attributes.peek(name) === 'string')) return false;
  transaction.message = holding('queue', holding('name', queue));
  return true;
}

function applyRpc(transaction: Transaction, attributes: Attributes): boolean {
  const status = attributes.discardInteger(GRPC_STATUS);
  if (status !== undefined) transaction.result = GRPC_STATUS_NAMES[status] ?? `Code(${status})`;
  const marks = ['rpc.system', 'rpc.system.name', GRPC_STATUS];
  const isRpc = status !== undefined || marks.some((name) => typeof attributes.peek(name) === 'string');
  attributes.discard('rpc.service', 'rpc.method', ...marks);
  return isRpc;
}

function applyCaller(document: ApmDocument, attributes: Attributes): void {
  const { source, client } = document;
  const sentIp = attributes.text('http.client_ip');
  const clientIp = parseIp(sentIp);
  if (!clientIp) attributes.keepAsLabel('http.client_ip', sentIp);
  const peer = {
    ip: parseIp(attributes.text('net.peer.ip', 'net.sock.peer.addr')) ?? source?.ip,
    port: portOf(attributes.integer('net.peer.port', 'client.port')) ?? source?.port,
    domain: filled(attributes.text('net.peer.name', 'client.address')),
  };
  document.source = nonEmpty({ ...source, ...peer });
  document.client = clientIp ? { ...client, ip: clientIp } : (client ?? nonEmpty(peer));
  document.user_agent =
    holding('original', attributes.text('http.user_agent', 'user_agent.original')) ?? document.user_agent;
}

export function applyTransactionAttributes(
  draft: Draft,
  transaction: Transaction,
  attributes: Attributes,
  other?: Unconventional,
): void {
  const { document } = draft;
  const isRpc = applyRpc(transaction, attributes);
  const isHttp = applyHttp(document, transaction, attributes, other);
  const isMessaging = applyMessaging(transaction, attributes);
  applyCaller(document, attributes);
  transaction.type = filled(attributes.text('type') ?? transaction.type);
  if (isMessaging) transaction.type ??= 'messaging';
  else if (isHttp || isRpc) transaction.type ??= 'request';
  const stackTraceIds = attributes.take(Array.isArray, ['elastic.profiler_stack_trace_ids']);
  transaction.profiler_stack_trace_ids = filledList(stackTraceIds?.filter((id) => typeof id === 'string'));
  const version = attributes.text('service.version');
  if (version !== undefined) document.service = { ...document.service, version: filled(version) };
  if (document.event?.outcome === 'unknown') transaction.result ??= 'Success';
  applyCommonAttributes(draft, attributes);
}

export function bridgeTransaction(draft: Draft, transaction: Transaction, sent: SentOtel): void {
  if (!isBridged(sent)) return;
  applyTransactionAttributes(draft, transaction, bridgedAttributes(sent));
  const kindByType = KINDS_BY_TYPE.get(transaction.type ?? '') ?? 'INTERNAL';
  draft.document.span = { ...draft.document.span, kind: sent?.span_kind || kindByType };
}
