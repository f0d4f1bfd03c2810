import { expect, test } from 'vitest';
import { backlogCheck, grpcCheck } from '../../../src/tools/cli/doctor/delivery.ts';

test('says when the consumer, and not the cluster, is what lags', () => {
  const lagging = (cause) => backlogCheck({ lag: { cause, seconds: 400, message: 'Do this.' } });
  expect([lagging('consumer'), lagging('cluster')]).toMatchObject([
    { result: 'warning', detail: 'the consumer lags, not the cluster: events wait 400 s', fix: 'Do this.' },
    { result: 'warning', detail: 'the cluster lags: events wait 400 s' },
  ]);
});

test.each([
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' }, 'wrong method', 'note'],
  [{ OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, '', 'warning'],
  [{ OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: 'grpc' }, '', 'warning'],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'http://localhost:4317' }, '', 'warning'],
  [{}, 'Set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf', 'warning'],
])('the advice on gRPC, with %j and the refusal %j, is a %s', (env, message, result) => {
  const check = grpcCheck({ services: [{ notes: { 'rejected:bad_request': { message } } }] }, env);
  expect([check.result, check.fix ?? check.detail]).toEqual([result, expect.stringContaining('http/protobuf')]);
});
