import { dataStreamOf } from '../../../src/documents/data-stream.ts';
import { draftsOf } from '../../../src/documents/otlp/drafts.ts';
import { withinScope } from '../../../src/documents/otlp/origin.ts';
import { originOfResource } from '../../../src/documents/otlp/resource.ts';
import { ResourceSchema, ScopeSchema } from '../../../src/generated/otlp.ts';
import { JSON_ENCODING } from '../../../src/intake/otlp/json.ts';
import { Outline } from '../../../src/intake/otlp/outline.ts';
import { PROTOBUF } from '../../../src/intake/otlp/protobuf.ts';
import { SIGNALS } from '../../../src/intake/otlp/signals.ts';
import { settingsOf } from '../../../src/settings/settings.ts';
import { at, attributes, request, sdk, span, toProtobuf } from '../../support/otlp.ts';

export const ARRIVAL = Date.parse('2026-07-01T00:00:00Z');

/** The documents and faults of a body: JSON if it is text, and otherwise protobuf. */
export function read(signalName, body, isAnonymous = false) {
  const signal = SIGNALS.find(({ name }) => name === signalName);
  const outline = new Outline(Buffer.from(body), typeof body === 'string' ? JSON_ENCODING : PROTOBUF, signal, 1000);
  const [documents, faults, repairs] = [[], [], []];
  for (const { resource, scopes } of outline.resources) {
    const origin = originOfResource(outline.decode(ResourceSchema, resource), ARRIVAL, settingsOf({}), isAnonymous);
    for (const { scope, items } of scopes) {
      for (const made of draftsOf(outline, items, withinScope(origin, outline.decode(ScopeSchema, scope)))) {
        if (!made.draft) faults.push(`${made.reason}: ${made.message}`);
        else {
          const data_stream = dataStreamOf(made.draft, 'default', true);
          documents.push(JSON.parse(JSON.stringify({ ...made.draft.document, data_stream })));
          repairs.push(...(made.draft.repairs ?? []));
        }
      }
    }
  }
  return { documents, faults, repairs };
}

/** Of these items of one resource, sent as protobuf. */
export const drafted = (signal, items, resource = sdk('shop')) =>
  read(signal, toProtobuf(signal, request(signal, [resource, items])));

export const documentOf = (signal, item, resource) => drafted(signal, [item], resource).documents[0];

export const PARENT = '00f067aa0ba902b7';
export const serverSpan = (values, more) => span({ attributes: attributes(values), ...more });
export const clientSpan = (values, more) => serverSpan(values, { kind: 3, parentSpanId: PARENT, ...more });
export const logRecord = (values, more) => ({ timeUnixNano: at(), attributes: attributes(values), ...more });
