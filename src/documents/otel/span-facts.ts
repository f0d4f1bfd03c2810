// This file reads a span's database, messaging, RPC and HTTP attributes, under their old and their current names.

import { flatString, joined } from '../../platform/text.ts';
import { parseIp } from '../addresses.ts';
import { joinUrl, portOf, splitUrl, type UrlParts } from '../url.ts';
import { type Attributes, hostAndPort, isAnySet } from './attributes.ts';
import type { Unconventional } from './common.ts';

export interface Endpoint {
  address?: string;
  port?: number;
}

export interface SpanFacts {
  /** A span's endpoint is the host and port of its URL if it has one, and otherwise those of its peer. */
  endpoint: Endpoint;
  peer: Endpoint;
  peerService?: string;
  peerAddress?: string;
  db?: { system?: string; statement?: string; instance?: string; user?: string };
  messaging?: { system?: string; operation?: string; queue?: string; isTemporary: boolean };
  rpc?: { system?: string; service?: string };
  http?: { method?: string; status?: number; url?: string; host?: string };
  /** The span's URL is split into its parts here, unless `http.url` is not a valid URL. */
  url?: UrlParts;
  genAiSystem?: string;
}

export const GRPC_STATUS = 'rpc.grpc.status_code';

const DEFAULT_PORTS = new Map([
  ['http', 80],
  ['https', 443],
]);

export const defaultPort = (scheme?: string): number | undefined => DEFAULT_PORTS.get(scheme ?? '');

function dbFacts(attributes: Attributes): SpanFacts['db'] {
  const sql = attributes.wholeText('sql.query');
  const db = {
    system: attributes.text('db.type', 'db.system', 'db.system.name') ?? (sql === undefined ? undefined : 'sql'),
    statement: attributes.wholeText('db.statement', 'db.query.text') ?? sql,
    instance: attributes.text('db.instance', 'db.elasticsearch.cluster.name', 'db.name', 'db.namespace'),
    user: attributes.text('db.user'),
  };
  return isAnySet(db.system, db.statement, db.instance, db.user) ? db : undefined;
}

function messagingFacts(attributes: Attributes): SpanFacts['messaging'] {
  const system = attributes.text('messaging.system');
  const operation = attributes.text('messaging.operation', 'messaging.operation.type');
  const queue = attributes.text('message_bus.destination', 'messaging.destination', 'messaging.destination.name');
  const isTemporary =
    (attributes.peek('messaging.destination.temporary') ?? attributes.peek('messaging.temp_destination')) === true;
  const isMessaging =
    isAnySet(system, operation, queue) || typeof attributes.peek('messaging.operation.name') === 'string';
  return isMessaging ? { system, operation, queue, isTemporary } : undefined;
}

function rpcFacts(attributes: Attributes): SpanFacts['rpc'] {
  const isGrpc =
    attributes.discardInteger(GRPC_STATUS) !== undefined || typeof attributes.peek(GRPC_STATUS) === 'string';
  attributes.discard(GRPC_STATUS);
  const system = attributes.text('rpc.system', 'rpc.system.name') ?? (isGrpc ? 'grpc' : undefined);
  const service = attributes.text('rpc.service');
  attributes.discard('rpc.method');
  return isAnySet(system, service) ? { system, service } : undefined;
}

function httpFacts(
  attributes: Attributes,
  { address = '', port }: Endpoint,
  other?: Unconventional,
): SpanFacts['http'] {
  const method = attributes.text('http.method', 'http.request.method') ?? other?.method;
  const status = attributes.integer('http.status_code', 'http.response.status_code') ?? other?.status;
  const url = attributes.text('http.url', 'url.full');
  const host = attributes.text('http.host');
  const scheme = attributes.text('http.scheme', 'url.scheme');
  const target = attributes.text('http.target');
  const path = attributes.text('url.path');
  const query = attributes.text('url.query');
  if (!isAnySet(method, status, url, host, scheme, target, path, query)) return undefined;
  const relative = target || (path && query ? joined(path, '?', query) : path);
  const parts = !url && relative ? splitUrl(relative) : undefined;
  const built = parts && joinUrl(parts, scheme ?? 'http', host || (port ? hostAndPort(address, port) : address));
  return { method, status, url: url || built, host };
}

export function spanFactsOf(attributes: Attributes, other?: Unconventional): SpanFacts {
  const peerAddress = attributes.text('peer.address');
  const name = attributes.text('peer.hostname', 'net.peer.name', 'server.address');
  const ip = attributes.text('peer.ipv4', 'peer.ipv6', 'net.peer.ip', 'net.sock.peer.addr', 'network.peer.address');
  // The `peer.address` attribute may hold a whole connection string, which is not a host name.
  const peerHost = peerAddress?.includes(':') && !parseIp(peerAddress) ? undefined : peerAddress;
  const peer = {
    address: name || peerHost || ip || other?.host,
    port: portOf(attributes.integer('peer.port', 'net.peer.port', 'server.port')),
  };
  if (ip !== peer.address) attributes.keepAsLabel('network.peer.address', ip);
  const http = httpFacts(attributes, peer, other);
  const url = http?.url ? splitUrl(http.url) : undefined;
  if (!url?.domain) attributes.keepAsLabel('http.host', http?.host);
  return {
    endpoint: url ? { address: flatString(url.domain), port: url.port ?? defaultPort(url.scheme) ?? peer.port } : peer,
    peer,
    peerService: attributes.text('peer.service', 'service.peer.name'),
    peerAddress,
    db: dbFacts(attributes),
    messaging: messagingFacts(attributes),
    rpc: rpcFacts(attributes),
    http,
    url,
    genAiSystem: attributes.text('gen_ai.system', 'gen_ai.provider.name'),
  };
}
