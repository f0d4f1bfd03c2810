import { expect, test } from 'vitest';
import { at, ENCODINGS, request, sdk } from '../../support/otlp.ts';
import { seededRandom } from '../../support/random.ts';
import { drafted, read } from './drafted.ts';

const metric = (type, ...points) => ({
  name: 'm',
  [type]: { dataPoints: points.map((point) => ({ timeUnixNano: at(), ...point })) },
});
const samplesOf = (type, ...points) =>
  drafted('metrics', [metric(type, ...points)]).documents.map(({ metricset }) => metricset.samples);
const sumOf = (numbers) => numbers.reduce((sum, number) => sum + number, 0);

test.each([
  [{ bucketCounts: [0, 100, 0], sum: 0.3, min: 0.001, max: 0.005 }, [0.003]],
  [{ bucketCounts: [0, 100, 0], sum: 0.3 }, [0.003]],
  [{ bucketCounts: [0, 100, 0], min: 1, max: 2 }, [1.5]],
  [{ bucketCounts: [0, 2, 1], sum: 905 }, [2.5, 900]],
  [{ bucketCounts: [0, 2, 1], sum: 0, min: 0, max: 0 }, [2.5, 5]],
  [{ bucketCounts: [2, 0, 0], sum: -8 }, [-4]],
])('a histogram with the bounds 0 and 5 and %j has the values %j', (point, values) => {
  const [[sample]] = samplesOf('histogram', { explicitBounds: [0, 5], ...point });
  expect(sample.values).toEqual(values.map((value) => expect.closeTo(value, 9)));
});

test('any measurements are stored in order, with their count and sum, between their minimum and maximum', () => {
  const random = seededRandom('histograms');
  const explicitBounds = [0, 5, 10, 25, 100, 1000];
  for (let run = 0; run < 200; run++) {
    const scale = 10 ** (random.below(7) - 5);
    const measured = Array.from({ length: 1 + random.below(30) }, () => (1 + random.below(1000)) * scale);
    const bucketCounts = [...explicitBounds, Infinity].map(
      (upper, n) => measured.filter((value) => value <= upper && !(value <= explicitBounds[n - 1])).length,
    );
    const [min, max] = [Math.min(...measured), Math.max(...measured)];
    const point = { explicitBounds, bucketCounts, sum: sumOf(measured), ...(run % 2 && { min, max }) };
    const [[{ values, counts }]] = samplesOf('histogram', point);
    expect([sumOf(counts), values]).toEqual([measured.length, values.toSorted((a, b) => a - b)]);
    expect(sumOf(values.map((value, n) => value * counts[n])) / point.sum).toBeCloseTo(1, 6);
    if (run % 2) expect([values[0] >= min * 0.999_999, values.at(-1) <= max * 1.000_001]).toEqual([true, true]);
  }
});

test.each(Object.keys(ENCODINGS))(
  'an exponential histogram in %s has its negative, zero and positive buckets',
  (name) => {
    const point = {
      scale: -1,
      zeroCount: '2',
      positive: { offset: -1, bucketCounts: ['3', '0', '5000000000'] },
      negative: { bucketCounts: ['1', '4'] },
    };
    const body = ENCODINGS[name].encode(
      'metrics',
      request('metrics', [sdk('shop'), [metric('exponentialHistogram', point)]]),
    );
    const [{ metricset }] = read('metrics', name === 'JSON' ? String(body) : body).documents;
    expect(metricset.samples).toEqual([
      { name: 'm', type: 'histogram', values: [-10, -2.5, 0, 0.625, 10], counts: [4, 1, 2, 3, 5e9] },
    ]);
  },
);

test('an exponential histogram agrees with its sum, and stays finite at the largest index', () => {
  const [[one]] = samplesOf('exponentialHistogram', {
    scale: 3,
    sum: 146,
    positive: { offset: 49, bucketCounts: [2] },
  });
  const [[huge]] = samplesOf('exponentialHistogram', { scale: -10, positive: { bucketCounts: [1] } });
  expect([one.values, huge.values]).toEqual([[expect.closeTo(73, 9)], [Number.MAX_VALUE / 2]]);
});

test('an exponential histogram without buckets keeps its count and mean', () => {
  expect(samplesOf('exponentialHistogram', { count: 4, sum: 10 })).toMatchObject([[{ values: [2.5], counts: [4] }]]);
});

test('a summary’s quantiles become gauges', () => {
  const quantileValues = [
    { quantile: 0.5, value: 2 },
    { quantile: 0.999, value: 9 },
    { quantile: 1, value: 'NaN' },
  ];
  expect(samplesOf('summary', { count: 4, sum: 12, quantileValues })[0]).toEqual([
    { name: 'm', type: 'summary', sum: 12, value_count: 4 },
    { name: 'm_p50', type: 'gauge', value: 2 },
    { name: 'm_p99_9', type: 'gauge', value: 9 },
  ]);
});

test('two points of one name and time are both stored', () => {
  expect(samplesOf('sum', { asInt: 3 }, { asInt: 4 }).map(([{ value }]) => value)).toEqual([3, 4]);
});
