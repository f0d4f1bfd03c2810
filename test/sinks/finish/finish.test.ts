import { describe, expect, test } from 'vitest';
import { FAMILIES } from '../../../src/cluster/families.ts';
import { writeProfileOf } from '../../../src/sinks/finish/write-profile.ts';
import { asStored, documentOf } from '../../support/documents.ts';
import { error, metricset, span, transaction } from '../../support/events.ts';

const OWN = { provider: 'apm-edge' };
const HISTOGRAM = { type: 'histogram', values: [1, 2], counts: [3, 4] };

function profileOf(family = OWN, rest = {}) {
  const families = Object.fromEntries(FAMILIES.map(({ stem }) => [stem, family]));
  return writeProfileOf({ layout: 'data-streams', bulkParameters: {}, families, reroutable: [], ...rest }, 'default');
}

const indexOf = ({ data_stream: { type, dataset, namespace } }) => `${type}-${dataset}-${namespace}`;

function finished(event, profile = profileOf()) {
  const document = asStored(documentOf(event));
  return asStored(profile.finish(indexOf(document), document));
}

const reroutedTo = (attributes) => transaction({ otel: { attributes } });

describe('finishing', () => {
  test('a transaction and a span get their kind and their duration in microseconds', () => {
    const { document } = finished(transaction({ duration: 1.2349, outcome: 'failure' }));
    expect(document).toMatchObject({ processor: { event: 'transaction' }, transaction: { duration: { us: 1234 } } });
    expect(document.event).toEqual({ outcome: 'failure', success_count: 0 });
    const other = finished(span({ duration: 0, transaction_id: 'tx-1' })).document;
    expect(other).toMatchObject({ processor: { event: 'span' }, span: { duration: { us: 0 } } });
    expect([other.transaction, other.event]).toEqual([{ id: 'tx-1' }, { outcome: 'unknown' }]);
  });

  test('an error is named by its log message, else by its exception, and a log line is no error', () => {
    expect(finished(error()).document).toMatchObject({
      processor: { event: 'error' },
      event: { dataset: 'apm.error' },
      error: { grouping_name: 'boom' },
    });
    expect(finished(error({ log: { message: 'logged' } })).document.error.grouping_name).toBe('logged');
    expect(finished({ log: { message: 'hello' } }).document.processor).toBeUndefined();
  });

  test.each([
    [
      'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.1.2 Safari/537.36',
      {
        name: 'Chrome',
        version: '140.0.1.2',
        os: { name: 'Mac OS X', version: '10.15.7', full: 'Mac OS X 10.15.7' },
        device: { name: 'Mac' },
      },
    ],
    ['curl/8.5.0', { name: 'curl', version: '8.5.0', device: { name: 'Other' } }],
    ['?', { name: 'Other', device: { name: 'Other' } }],
  ])('the user agent %s is parsed', (original, parsed) => {
    const context = { request: { method: 'GET', headers: { 'User-Agent': original } } };
    expect(finished(transaction({ context })).document.user_agent).toEqual({ original, ...parsed });
  });

  test('samples become fields, and name a dynamic template only where there is one', () => {
    const event = metricset({ 'queue.depth': { value: 0 }, latency: HISTOGRAM });
    const plain = finished(event);
    expect(plain.document).toMatchObject({ 'queue.depth': 0, latency: { values: [1, 2], counts: [3, 4] } });
    expect([plain.document.metricset, plain.dynamicTemplates]).toEqual([{ name: 'app' }, undefined]);
    const profile = profileOf({ ...OWN, dynamicTemplates: { histogram: 'histogram_metrics' } });
    expect(finished(event, profile).dynamicTemplates).toEqual({ latency: 'histogram_metrics' });
  });

  test.each(['service', 'service.name', 'labels.x', 'data_stream.type', '@timestamp', '_id', '__proto__', 'a..b', ' '])(
    'a sample named %j is kept without becoming a field',
    (name) => {
      const { document, isRepaired } = finished(metricset({ [name]: { value: 7 }, 'ok.too': { value: 1 } }));
      expect([Object.entries(document.unmapped.metrics), isRepaired]).toEqual([[[name, 7]], true]);
      expect(document).toMatchObject({ service: { name: 'shop' }, 'ok.too': 1 });
    },
  );

  test('a metric whose name starts another’s is still a field', () => {
    const event = metricset({ timer: HISTOGRAM, 'timer.max': { value: 9 }, n: { value: 1 }, 'n.of': { value: 2 } });
    const buckets = { values: [1, 2], counts: [3, 4] };
    const plain = finished(event);
    expect(plain.document).toMatchObject({ timer: buckets, 'timer.max': 9, 'n.value': 1, 'n.of': 2 });
    const typed = finished(event, profileOf({ ...OWN, dynamicTemplates: { histogram: 'h' } }));
    expect(typed).toMatchObject({ document: { 'timer.value': buckets }, dynamicTemplates: { 'timer.value': 'h' } });
    expect([plain.isRepaired, typed.isRepaired]).toEqual([undefined, undefined]);
  });

  test('an error’s name is cut so that it is indexed', () => {
    const { document } = finished(error({ exception: { message: 'x'.repeat(3000) } }));
    expect([document.error.grouping_name.length, document.message.length]).toEqual([1024, 3000]);
  });

  test.each([{ values: [2, 1] }, { counts: [1] }, { counts: [1, 2 ** 31] }])(
    'a histogram with %j is set aside',
    (fault) => {
      const document = asStored(documentOf(metricset({ latency: HISTOGRAM })));
      Object.assign(document.metricset.samples[0], fault);
      expect(profileOf().finish(indexOf(document), document).document.unmapped.metrics.latency).toMatchObject(fault);
    },
  );

  test("Fleet's 7.17 package gets its own version, numbers among the labels, and no field that it lacks", () => {
    const profile = profileOf({ provider: 'fleet', packageVersion: '7.17.3' });
    const { document } = finished(metricset({ latency: HISTOGRAM }, { tags: { count: 1, kind: 'a' } }), profile);
    expect(document).toMatchObject({
      observer: { version: '7.17.3', version_major: 7 },
      labels: { count: 1, kind: 'a' },
      _metric_descriptions: { latency: { type: 'histogram' } },
    });
    expect(document.numeric_labels).toBeUndefined();
    expect(
      finished(span(), profileOf({ provider: 'fleet', packageVersion: '8.11.0' })).document.observer.version_major,
    ).toBeUndefined();
  });
});

describe("with a strict mapping of Fleet's", () => {
  const fleet = { provider: 'fleet', packageVersion: '8.6.1' };
  const strictFields = `@timestamp data_stream.type data_stream.dataset data_stream.namespace observer processor.event
    metricset.name service.name agent.name labels system.memory.total`.split(/\s+/);
  const families = { 'metrics-apm.internal': { ...fleet, strictFields }, 'metrics-apm.app': fleet };
  const profile = profileOf(fleet, { families });

  test('a field that it lacks becomes a label', () => {
    const event = metricset({ 'system.memory.total': { value: 4 } }, { tags: { kind: 'x' } });
    const { index, document } = finished(event, profile);
    expect([index, Object.keys(document.agent)]).toEqual(['metrics-apm.internal-default', ['name']]);
    expect(document).toMatchObject({
      'system.memory.total': 4,
      labels: { kind: 'x', agent_version: documentOf(event).agent.version },
    });
  });

  test("a metric that it lacks takes the document to the service's stream, whole", () => {
    const { index, document } = finished(metricset({ 'system.memory.actual.free': { value: 4 } }), profile);
    expect([index, indexOf(document)]).toEqual(Array(2).fill('metrics-apm.app.shop-default'));
    expect(document).toMatchObject({ 'system.memory.actual.free': 4, agent: { version: expect.any(String) } });
  });
});

describe('routing', () => {
  test.each([
    [{ 'data_stream.namespace': 'team' }, ['traces-apm-*'], 'traces-apm-team'],
    [{ 'data_stream.namespace': 'team' }, [], 'traces-apm-default'],
    [{ 'data_stream.dataset': 'billing' }, ['traces-billing-*'], 'traces-billing-default'],
    [{ 'data_stream.dataset': 'billing', 'data_stream.namespace': 'team' }, ['traces-apm-*'], 'traces-apm-team'],
    [{ 'data_stream.dataset': 'apm.rum', 'data_stream.namespace': 'team' }, ['traces-apm-*'], 'traces-apm.rum-default'],
  ])('%j with templates for %j goes to %s', (attributes, reroutable, expected) => {
    const { index, document } = finished(reroutedTo(attributes), profileOf(OWN, { reroutable }));
    expect([index, indexOf(document)]).toEqual([expected, expected]);
  });

  test.each([
    ['data-streams', 'logs-apm.app.shop-default'],
    ['aliases', 'logs-apm.app.all-default'],
  ])("with %s, a log that names a dataset of its own stays with its service's logs", (layout, expected) => {
    const document = asStored(documentOf({ log: { message: 'hello' } }));
    document.data_stream = { type: 'logs', dataset: 'audit', namespace: 'team' };
    expect(profileOf(OWN, { layout }).finish(indexOf(document), document).index).toBe(expected);
  });

  test('behind aliases, services and rerouted traces share what was bootstrapped', () => {
    const profile = profileOf(OWN, { layout: 'aliases' });
    expect(finished({ log: { message: 'hello' } }, profile)).toMatchObject({
      index: 'logs-apm.app.all-default',
      document: { data_stream: { dataset: 'apm.app.shop' } },
    });
    expect(finished(reroutedTo({ 'data_stream.dataset': 'billing' }), profile).index).toBe('traces-apm-default');
  });

  test("with Elastic's templates nothing is finished, and only a stream without a template is left", () => {
    const profile = profileOf({ provider: 'elastic' }, { reroutable: ['traces-apm-*'] });
    expect(profile.finish).toBeUndefined();
    expect(profile.redirect('traces-apm-default', documentOf(transaction()))).toBeUndefined();
    expect(
      profile.redirect('traces-billing-default', documentOf(reroutedTo({ 'data_stream.dataset': 'billing' }))),
    ).toMatchObject({
      index: 'traces-apm-default',
      document: { event: { duration: 1e7 }, labels: { requested_data_stream: 'traces-billing-default' } },
    });
  });
});

describe('repair', () => {
  const refusal = (reason) => ({
    type: 'document_parsing_exception',
    reason: 'failed to parse',
    caused_by: { reason },
  });
  const LIMIT = refusal('Limit of total fields [2000] has been exceeded');
  const clash = (name) => refusal(`can't merge a non object mapping [${name}] with an object mapping`);
  const samples = { 'a.b': { value: 1 }, c: { value: 2 }, d: { value: 3 }, 'system.memory.total': { value: 4 } };
  const event = metricset(samples, { tags: { kind: 'x' } });
  const { repair } = profileOf();

  test('the field limit moves the labels, then the metrics that are not mapped in advance, then gives up', () => {
    const first = repair(finished(event).document, LIMIT);
    expect([first.labels, first.unmapped.labels, first.c]).toEqual([undefined, { kind: 'x' }, 2]);
    const second = repair(first, LIMIT);
    expect(second).toMatchObject({ 'system.memory.total': 4, service: { name: 'shop' } });
    expect(second.unmapped.metrics).toEqual({ 'a.b': 1, c: 2, d: 3 });
    expect(repair(second, LIMIT)).toBeUndefined();
  });

  test('the field limit moves the units of metrics, and leaves the metrics', () => {
    const { document } = finished(metricset(samples));
    const repaired = repair({ ...document, metricset: { name: 'app', units: ['c ms'] } }, LIMIT);
    expect([repaired.metricset, repaired.unmapped.metricset, repaired.c]).toEqual([
      { name: 'app' },
      { units: ['c ms'] },
      2,
    ]);
  });

  test('on our own mappings a metric that clashes gets another name, with its dynamic template', () => {
    const { rename } = profileOf();
    const placed = { ...finished(event), dynamicTemplates: { c: 'h' } };
    expect(rename(placed, clash('a')).document).toMatchObject({ a_b: 1, c: 2 });
    expect(rename(placed, clash('c'))).toMatchObject({
      document: { 'c.value': 2 },
      dynamicTemplates: { 'c.value': 'h' },
    });
    expect([rename(placed, LIMIT), rename(placed, clash('labels.kind'))]).toEqual([undefined, undefined]);
  });

  test('a clash moves the metric that it names, and a second one moves the rest', () => {
    const first = repair(finished(event).document, clash('a'));
    expect([first.unmapped.metrics, first.labels]).toEqual([{ 'a.b': 1 }, { kind: 'x' }]);
    expect(repair(first, clash('c')).unmapped.metrics).toEqual({ 'a.b': 1, c: 2, d: 3 });
  });

  test("for a mapping that is not ours, an untouched document's values are kept as text", () => {
    const repaired = profileOf({ provider: 'elastic' }).repair(documentOf(event), clash('c'));
    expect(repaired.metricset.samples.map(({ name }) => name)).not.toContain('c');
    expect(JSON.parse(repaired.unmapped).metrics).toEqual({ c: { name: 'c', value: 2 } });
  });

  test("a document finished just before Elastic's templates took over loses only what their mapping computes", () => {
    const repaired = repair(
      finished(error()).document,
      refusal('Cannot index data directly into a field with a [script] parameter [error.grouping_name]'),
    );
    expect(repaired.error).toEqual(documentOf(error()).error);
  });

  test('a document in the failure store, whose cause is not told, has all moved at once', () => {
    const elastics = profileOf({ provider: 'elastic' });
    const repaired = elastics.repair(documentOf(event));
    expect([repaired.labels, JSON.parse(repaired.unmapped).labels]).toEqual([undefined, { kind: 'x' }]);
    expect(Object.keys(JSON.parse(repaired.unmapped).metrics)).toEqual(Object.keys(samples));
    expect(elastics.repair(repaired)).toBeUndefined();
  });

  test.each([
    ['[version] within [agent]', 'agent_version'],
    ['[c] within [_doc]', 'c'],
  ])('what a strict mapping refuses, %s, becomes a label', (where, label) => {
    const reason = `mapping set to strict, dynamic introduction of ${where} is not allowed`;
    const refused = { type: 'strict_dynamic_mapping_exception', reason };
    const repaired = asStored(repair(finished(event).document, refused));
    expect([Object.keys(repaired.labels), repaired.unmapped]).toEqual([[label, 'kind'], undefined]);
    expect(repair(repaired, refused)).toBeUndefined();
  });

  test('any other cause is not hidden', () => {
    expect(repair(finished(event).document, refusal('failed to parse field [host.ip] of type [ip]'))).toBeUndefined();
  });
});
