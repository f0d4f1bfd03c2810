import type { SentOtel } from '../../intake/elastic/events.ts';
import { parseIp } from '../addresses.ts';
import { outcomeOfStatus } from '../trace-parts.ts';
import type { ApmDocument, Draft, Span } from '../types.ts';
import { splitUrl } from '../url.ts';
import { filled, holding, nonEmpty } from '../values.ts';
import { Attributes, applyCommonAttributes, hostAndPort, isBridged } from './attributes.ts';
import { defaultPort, type SpanFacts, spanFactsOf } from './span-facts.ts';

const KINDS = ['INTERNAL', 'SERVER', 'CLIENT', 'PRODUCER', 'CONSUMER'];
const CLIENT_TYPES = ['db', 'external', 'storage'];

/** What the span calls, by the first family of attributes that it has. */
interface Callee {
  type: string;
  subtype?: string;
  targetType?: string;
  targetName?: string;
  /** The destination service, unless `peer.service` names one. */
  name?: string;
  resource?: string;
}

function httpCallee({ http, endpoint }: SpanFacts): Callee {
  const callee = { type: 'external', subtype: 'http', targetType: 'http' };
  const url = http?.url ? splitUrl(http.url) : undefined;
  if (!url) return callee;
  const isDefaultPort = endpoint.port === defaultPort(url.scheme);
  const resource = isDefaultPort && !url.port ? `${url.host}:${endpoint.port ?? 0}` : url.host;
  const host = isDefaultPort && url.port ? url.domain : url.host;
  const name = (url.scheme ? `${url.scheme}:` : '') + (host && `//${host}`);
  return { ...callee, targetName: resource, name, resource };
}

function calleeOf(facts: SpanFacts): Callee | undefined {
  const { db, messaging, rpc, endpoint } = facts;
  const bySystem = (type: string, system: string | undefined, targetName: string | undefined): Callee => {
    return { type, subtype: system, targetType: system || type, targetName, name: system, resource: system };
  };
  if (db) return bySystem('db', db.system, db.instance);
  if (messaging) return bySystem('messaging', messaging.system, messaging.isTemporary ? undefined : messaging.queue);
  if (rpc) {
    const address = hostAndPort(endpoint.address ?? '', endpoint.port ?? 0);
    return { ...bySystem('external', rpc.system, rpc.service), name: address, resource: address };
  }
  if (facts.http) return httpCallee(facts);
  return facts.genAiSystem === undefined
    ? undefined
    : { type: 'genai', subtype: facts.genAiSystem, targetType: 'genai' };
}

function applyDestination(document: ApmDocument, span: Span, facts: SpanFacts, callee: Callee | undefined): void {
  const { peerService, peerAddress, endpoint } = facts;
  const queue = callee?.type === 'messaging' ? facts.messaging?.queue : undefined;
  const name = filled(peerService || callee?.name);
  const place = filled((peerService ? undefined : callee?.resource) || peerAddress || peerService);
  const resource = place && queue ? `${place}/${queue}` : place;
  if (name || resource) span.destination = { service: { name, type: span.type, resource } };
  const target = { type: callee?.targetType ?? '', name: filled(callee?.targetName || peerService) };
  if (target.type || target.name) document.service = { ...document.service, target };
  const { address, port } = endpoint;
  if (address) document.destination = { address, ip: parseIp(address) && address, port };
}

function applyDetails(document: ApmDocument, span: Span, { http, db, messaging }: SpanFacts): void {
  if (http) {
    const { method, status, url } = http;
    if (status && document.event?.outcome === 'unknown') document.event.outcome = outcomeOfStatus(status, 'client');
    document.http =
      nonEmpty({ request: holding('method', method), response: holding('status_code', status) }) ?? document.http;
    document.url = holding('original', url);
  }
  if (db) {
    const { system, statement, instance, user } = db;
    span.db = nonEmpty({
      type: filled(system),
      statement: filled(statement),
      instance: filled(instance),
      user: holding('name', user),
    });
  }
  if (messaging) span.message = holding('queue', holding('name', messaging.queue));
}

export function bridgeSpan(draft: Draft, span: Span, sent: SentOtel): void {
  if (!isBridged(sent)) return;
  const { document } = draft;
  const kind = KINDS.find((known) => known === sent?.span_kind);
  const attributes = new Attributes(sent);
  const facts = spanFactsOf(attributes);
  const callee = calleeOf(facts);
  if (callee) Object.assign(span, { type: callee.type, subtype: filled(callee.subtype) });
  else if (!span.type)
    Object.assign(span, kind === 'INTERNAL' ? { type: 'app', subtype: 'internal' } : { type: 'unknown' });
  if (callee?.type === 'messaging')
    span.action = facts.messaging?.operation || (kind === 'PRODUCER' ? 'send' : undefined);
  span.kind = kind ?? (CLIENT_TYPES.includes(span.type ?? '') ? 'CLIENT' : 'INTERNAL');
  applyDetails(document, span, facts);
  applyDestination(document, span, facts, callee);
  const stacktrace = attributes.wholeText('code.stacktrace');
  if (stacktrace) document.code = { stacktrace };
  attributes.text('span.kind');
  applyCommonAttributes(draft, attributes);
}
