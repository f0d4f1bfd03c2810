// This file translates the OpenTelemetry attributes that several kinds of event have in common.

import type { DataStream } from '../../api/document.ts';
import { datasetPart, namespacePart } from '../data-stream.ts';
import { noteRepair } from '../draft.ts';
import { addLabels } from '../labels.ts';
import type { Draft } from '../types.ts';
import { filled, nonEmpty } from '../values.ts';
import type { Attributes } from './attributes.ts';

/** Some senders give a span's HTTP method, status or host under names or types that OpenTelemetry does not define. */
export interface Unconventional {
  method?: string;
  status?: number;
  host?: string;
}

/** Returns the data stream `outer`, with any dataset or namespace that the `data_stream.*` attributes ask for. */
export function requestedStream(outer: DataStream, attributes: Attributes): DataStream {
  const dataset = attributes.text('data_stream.dataset');
  const namespace = attributes.text('data_stream.namespace');
  if (dataset === undefined && namespace === undefined) return outer;
  return {
    type: outer.type,
    dataset: dataset === undefined ? outer.dataset : datasetPart(dataset),
    namespace: namespace === undefined ? outer.namespace : namespacePart(namespace),
  };
}

/**
 * Sets an event's data stream and turns all its remaining attributes into labels, so no attribute can be read later.
 */
export function applyStreamAndLabels(draft: Draft, attributes: Attributes): void {
  draft.document.data_stream = requestedStream(draft.document.data_stream, attributes);
  addLabels(draft, attributes.asLabels());
  if (attributes.repairs) for (const repair of attributes.repairs) noteRepair(draft, repair);
}

/** Translates the attributes that spans and transactions share, and then turns the remaining ones into labels. */
export function applyCommonAttributes(draft: Draft, attributes: Attributes): void {
  const { document } = draft;
  const text = (name: string): string | undefined => filled(attributes.text(name));
  const connection = nonEmpty({
    type: text('network.connection.type') ?? document.network?.connection?.type,
    subtype: text('network.connection.subtype'),
  });
  const carrier = nonEmpty({
    name: text('network.carrier.name'),
    mcc: text('network.carrier.mcc'),
    mnc: text('network.carrier.mnc'),
    icc: text('network.carrier.icc'),
  });
  document.network = connection || carrier ? { connection, carrier } : undefined;
  const session = text('session.id');
  if (session) document.session = { ...document.session, id: session };
  if (document.event?.outcome === 'unknown') document.event.outcome = 'success';
  applyStreamAndLabels(draft, attributes);
}
