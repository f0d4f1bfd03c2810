// Attributes that more than one kind of event translates in the same way.

import type { DataStream } from '../../api/document.ts';
import { datasetPart, namespacePart } from '../data-stream.ts';
import { addLabels } from '../labels.ts';
import type { Draft } from '../types.ts';
import { filled, nonEmpty } from '../values.ts';
import type { Attributes } from './attributes.ts';

/** `outer`, with the dataset and namespace that the attributes ask for. `dataStreamOf` decides whether they count. */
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

/** Comes last, because it turns whatever is left into labels. */
export function applyStreamAndLabels(draft: Draft, attributes: Attributes): void {
  draft.document.data_stream = requestedStream(draft.document.data_stream, attributes);
  addLabels(draft, attributes.asLabels());
}

/** The last step for a transaction or a span. */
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
