// This file reads Jaeger's tags for sampling and errors, which remain on spans that a Collector has converted to OTLP.

import type { ErrorFields } from '../../api/document.ts';
import { joined } from '../../platform/text.ts';
import { parseIp } from '../addresses.ts';
import type { SharedFields } from '../metadata.ts';
import { type Attributes, WholeDouble } from '../otel/attributes.ts';
import { asKeyword, filled, holding, nonEmpty } from '../values.ts';

/**
 * Applies the resource attributes of a Jaeger client, such as `Jaeger-Go-2.30.0`, and returns false for any other
 * sender.
 */
export function applyJaegerResource(fields: SharedFields, attributes: Attributes, sdkLanguage?: string): boolean {
  const exporter = asKeyword(attributes.takeAsText('opencensus.exporterversion') ?? '');
  if (!exporter.startsWith('Jaeger')) return false;
  const [first, second, ...rest] = exporter.split('-');
  const language = sdkLanguage ?? (rest.length ? filled(second) : undefined);
  fields.agent = {
    name: language ? joined('Jaeger/', language) : 'Jaeger',
    version: filled(rest.length ? rest.join('-') : (second ?? first)) ?? fields.agent?.version,
    ephemeral_id: filled(attributes.text('client-uuid')),
  };
  fields.service = { ...fields.service, language: { name: language ?? 'unknown' } };
  const ip = parseIp(attributes.text('ip'));
  if (ip) fields.host = { ...fields.host, ip: [ip] };
  return true;
}

/** Returns how many spans a Jaeger span represents. Only a probabilistic sampler says, and other samplers give 0. */
export function jaegerWeight(attributes: Attributes, otherwise: number): number {
  const type = attributes.peek('sampler.type');
  if (type !== 'probabilistic') return type === undefined ? otherwise : 0;
  attributes.remove('sampler.type');
  const sent = attributes.remove('sampler.param');
  const probability = sent instanceof WholeDouble ? sent.value : Number(sent);
  return probability > 0 && probability <= 1 && Number.isFinite(1 / probability) ? 1 / probability : otherwise;
}

/** Returns the error that a span's log describes by OpenTracing's conventions, or `undefined` for an ordinary log. */
export function jaegerError(name: string, attributes: Attributes): ErrorFields | undefined {
  const texts = ['error', 'error.object', 'error.kind', 'message'].map((key) => attributes.peek(key));
  const level = attributes.peek('level');
  const hasErrorTag = texts.slice(0, -1).some((text) => typeof text === 'string');
  const isError = typeof level === 'string' ? level === 'error' : name === 'error' || hasErrorTag;
  const ownName = name === 'error' ? '' : asKeyword(name);
  if (!isError || !(ownName || texts.some((text) => typeof text === 'string' && text))) return undefined;
  attributes.discard('level');
  const exception = nonEmpty({
    message: filled(attributes.text('error', 'error.object')),
    type: filled(attributes.text('error.kind')),
  });
  return { exception: exception && [exception], log: holding('message', attributes.text('message') ?? ownName) };
}
