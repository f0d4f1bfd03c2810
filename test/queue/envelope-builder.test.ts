import { expect, test } from 'vitest';
import { itemsOf, streamsOf, withItems } from '../../src/queue/bulk-items.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { EnvelopeBuilder, firstEstimate, NO_SUMS } from '../../src/queue/envelope-builder.ts';
import { times } from '../support/events.ts';

function envelopeOf(documents) {
  const builder = new EnvelopeBuilder({ id: 'a', service: 'shop' }, NO_SUMS, firstEstimate());
  for (const document of documents) builder.add(document);
  return decodeEnvelope(builder.seal());
}

const inStream = (dataset, fields) => ({ data_stream: { type: 'traces', dataset, namespace: 'default' }, ...fields });

test('documents are written as JSON.stringify writes them, whether or not they share a stack trace', () => {
  const stacktrace = [{ filename: '$& "é" ~\n' }];
  const documents = [stacktrace, stacktrace, [{ filename: 'b' }], undefined].map((frames, id) =>
    inStream('apm', { labels: { stacktrace: '~' }, span: { id, stacktrace: frames, kind: 'CLIENT' }, url: {} }),
  );
  expect(itemsOf(envelopeOf(documents)).map(({ source }) => source)).toEqual(
    documents.map((document) => JSON.stringify(document)),
  );
});

test('the streams are known without the body', () => {
  const { header } = envelopeOf(['a', 'b', 'a'].map((dataset) => inStream(dataset)));
  expect(streamsOf({ header, body: Buffer.from('not gzip') })).toEqual(['traces-a-default', 'traces-b-default']);
});

test('the streams are read from the body when they are many, or the documents have changed', () => {
  const many = envelopeOf(times(20, (at) => inStream(`d${at}`)));
  expect([many.header.streams, streamsOf(many)]).toEqual([undefined, times(20, (at) => `traces-d${at}-default`)]);
  const moved = withItems(envelopeOf([inStream('a')]), [{ index: 'traces-a-other', id: 'a-0', source: '{}' }]);
  expect(streamsOf(moved)).toEqual(['traces-a-other']);
});
