import type { ApmDocument, Span } from '../../api/document.ts';
import type { SentOtel } from '../../intake/elastic/events.ts';
import { flatString, joined } from '../../platform/text.ts';
import { ipAsSent } from '../addresses.ts';
import { outcomeOfStatus } from '../trace-parts.ts';
import type { Draft } from '../types.ts';
import { filled, holding, nonEmpty } from '../values.ts';
import { type Attributes, bridgedAttributes, hostAndPort, isBridged } from './attributes.ts';
import { applyCommonAttributes } from './common.ts';
import { defaultPort, type SpanFacts, spanFactsOf } from './span-facts.ts';

/** The span kinds are listed in the order of their numbers in OTLP, which start at 1. */
export const KINDS = ['INTERNAL', 'SERVER', 'CLIENT', 'PRODUCER', 'CONSUMER'];
const CLIENT_TYPES = ['db', 'external', 'storage'];

/** A callee is the database, queue or service that a span calls. */
export interface Callee {
  type: string;
  subtype?: string;
  targetType?: string;
  targetName?: string;
  /** `name` and `resource` go to `span.destination.service`, unless the `peer.service` attribute overrides them. */
  name?: string;
  resource?: string;
  /** The queue's name is appended to `span.destination.service.resource` after a slash. */
  queue?: string;
}

function httpCallee({ url, endpoint }: SpanFacts): Callee {
  if (!url) return { type: 'external', subtype: 'http', targetType: 'http' };
  const isDefaultPort = endpoint.port === defaultPort(url.scheme);
  const resource =
    isDefaultPort && !url.port ? joined(url.host, ':', String(endpoint.port ?? 0)) : flatString(url.host);
  const host = isDefaultPort && url.port ? url.domain : url.host;
  const name = joined(url.scheme ?? '', url.scheme ? ':' : '', host && '//', host);
  return { type: 'external', subtype: 'http', targetType: 'http', targetName: resource, name, resource };
}

export function calleeOf(facts: SpanFacts): Callee | undefined {
  const { db, messaging, rpc, endpoint } = facts;
  const bySystem = (type: string, system: string | undefined, targetName: string | undefined): Callee => {
    return { type, subtype: system, targetType: system || type, targetName, name: system, resource: system };
  };
  if (db) return bySystem('db', db.system, db.instance);
  if (messaging) {
    const { system, queue, isTemporary } = messaging;
    return { ...bySystem('messaging', system, isTemporary ? undefined : queue), queue };
  }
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
  const queue = callee?.queue;
  const name = filled(peerService || callee?.name);
  const place = filled((peerService ? undefined : callee?.resource) || peerAddress || peerService);
  const resource = place && queue ? joined(place, '/', queue) : place;
  if (name || resource) span.destination = { service: { name, type: span.type, resource } };
  const target = { type: callee?.targetType ?? '', name: filled(callee?.targetName || peerService) };
  if (target.type || target.name) document.service = { ...document.service, target };
  const { address, port } = endpoint;
  if (address) document.destination = { address, ip: ipAsSent(address), port };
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

interface Reading {
  facts: SpanFacts;
  callee: Callee | undefined;
  kind: string | undefined;
}

/** Fills in a span's document from its database, messaging, RPC and HTTP details, and from its remaining attributes. */
export function applySpanAttributes(draft: Draft, span: Span, attributes: Attributes, reading: Reading): void {
  const { document } = draft;
  const { facts, callee, kind } = reading;
  if (callee) {
    span.type = callee.type;
    span.subtype = filled(callee.subtype);
  } else if (!span.type) {
    span.type = kind === 'INTERNAL' ? 'app' : 'unknown';
    if (kind === 'INTERNAL') span.subtype = 'internal';
  }
  if (callee?.type === 'messaging')
    span.action = facts.messaging?.operation || (kind === 'PRODUCER' ? 'send' : undefined);
  // A span has only one type, so the RPC or GenAI attributes of a span of another type are kept as labels.
  if (callee?.type !== 'genai') attributes.keepAsLabel('gen_ai.provider.name', facts.genAiSystem);
  if (facts.rpc && callee?.type !== 'external') {
    attributes.keepAsLabel('rpc.system.name', facts.rpc.system);
    attributes.keepAsLabel('rpc.service', facts.rpc.service);
  }
  applyDetails(document, span, facts);
  applyDestination(document, span, facts, callee);
  const stacktrace = attributes.wholeText('code.stacktrace');
  if (stacktrace) document.code = { stacktrace };
  attributes.discard('span.kind');
  applyCommonAttributes(draft, attributes);
}

export function bridgeSpan(draft: Draft, span: Span, sent: SentOtel): void {
  if (!isBridged(sent)) return;
  const kind = KINDS.find((known) => known === sent?.span_kind);
  const attributes = bridgedAttributes(sent);
  const facts = spanFactsOf(attributes);
  applySpanAttributes(draft, span, attributes, { facts, callee: calleeOf(facts), kind });
  span.kind = kind ?? (CLIENT_TYPES.includes(span.type ?? '') ? 'CLIENT' : 'INTERNAL');
}
