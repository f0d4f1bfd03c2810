// Kibana lists a dependency for each `span.destination.service.resource`. APM Server names some calls `:0`, some not at
// all, and some after a queue that is used only once. This file corrects those names.
import { flatString } from '../../platform/text.ts';
import { type Attributes, hostAndPort } from '../otel/attributes.ts';
import { type Callee, calleeOf } from '../otel/span.ts';
import type { Endpoint, SpanFacts } from '../otel/span-facts.ts';
import { splitUrl } from '../url.ts';
import { asKeyword, filled } from '../values.ts';
import { peekKeyword } from './added-fields.ts';

/**
 * RabbitMQ, Spring AMQP, ActiveMQ and NATS give such names to temporary queues, which not every SDK marks, and Artemis
 * and Celery use a UUID. A RabbitMQ queue's name may follow that of its exchange and a colon.
 */
const TEMPORARY_QUEUE =
  /(?:^|:)(?:amq\.gen-|amq\.rabbitmq\.reply-to|spring\.gen-|temp-(?:queue|topic):|_INBOX\.|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$)/;
const TEMPORARY_MARKS = [
  'messaging.destination.temporary',
  'messaging.temp_destination',
  'messaging.destination.anonymous',
];
const MODEL_NAMES = ['gen_ai.request.model', 'llm.model_name'];

const addressOf = ({ address, port }: Endpoint): string | undefined =>
  address && port ? hostAndPort(address, port) : filled(address);

const named = (callee: Callee, name: string | undefined): Callee => ({ ...callee, name, resource: name });

function queueCallee(callee: Callee, attributes: Attributes): Callee {
  const isMarked = TEMPORARY_MARKS.some((mark) => attributes.peekText(mark) === 'true');
  if (isMarked || TEMPORARY_QUEUE.test(callee.queue ?? ''))
    return { ...callee, targetName: undefined, queue: undefined };
  const template = peekKeyword(attributes, 'messaging.destination.template');
  return template ? { ...callee, targetName: template, queue: template } : callee;
}

/** The current conventions have no `rpc.service`, and give the method as `shop.Cart/Get`. */
function rpcCallee(callee: Callee, { endpoint }: SpanFacts, attributes: Attributes): Callee {
  const prefix = /^\/?([^/]+)\//.exec(attributes.peekText('rpc.method') ?? '')?.[1];
  const targetName = callee.targetName || (prefix && flatString(asKeyword(prefix)));
  return named({ ...callee, targetName }, addressOf(endpoint) || targetName || callee.subtype);
}

function httpCallee(callee: Callee, { url, endpoint }: SpanFacts): Callee {
  if (url?.domain && endpoint.port) return callee;
  const address = addressOf(endpoint);
  return { ...named(callee, address), targetName: address };
}

/** A span that runs an agent or a tool within the service calls no model itself. */
function modelCallee(facts: SpanFacts, attributes: Attributes, kind: string | undefined): Callee | undefined {
  const provider = facts.genAiSystem || peekKeyword(attributes, 'llm.provider', 'llm.system');
  const hasModel = attributes.peekText(...MODEL_NAMES) !== undefined;
  const isWithin = /agent|tool|workflow/.test(attributes.peekText('gen_ai.operation.name') ?? '');
  if (!(kind === 'CLIENT' ? provider || hasModel : hasModel && !isWithin)) return undefined;
  const name = provider ?? addressOf(facts.endpoint) ?? 'genai';
  return named({ type: 'genai', subtype: provider, targetType: 'genai', targetName: facts.peerService ?? name }, name);
}

/** Returns the endpoint of a span whose URL names no host: its peer, or else the old conventions' `http.host`. */
function endpointWithoutUrl({ peer, http }: SpanFacts): Endpoint {
  const host = !peer.address && http?.host && splitUrl(`//${http.host}`);
  return host ? { address: flatString(host.domain), port: host.port ?? peer.port } : peer;
}

/** Returns what a span calls. If its URL names no host, the endpoint in `facts` is replaced. */
export function dependencyOf(facts: SpanFacts, attributes: Attributes, kind: string | undefined): Callee | undefined {
  if (!facts.endpoint.address) facts.endpoint = endpointWithoutUrl(facts);
  const callee = calleeOf(facts);
  if (callee?.type === 'external') return facts.rpc ? rpcCallee(callee, facts, attributes) : httpCallee(callee, facts);
  if (callee && callee.type !== 'genai') {
    const known = callee.type === 'messaging' ? queueCallee(callee, attributes) : callee;
    return known.resource || facts.peerAddress ? known : named(known, addressOf(facts.endpoint) ?? known.type);
  }
  const model = modelCallee(facts, attributes, kind) ?? callee;
  const isCall = kind === 'CLIENT' || kind === 'PRODUCER';
  if (model || !isCall || facts.peerService || facts.peerAddress) return model;
  const address = addressOf(facts.endpoint);
  return address ? named({ type: 'external', targetType: 'external', targetName: address }, address) : undefined;
}
