// Outcomes and dependencies are true.
import { expect, test } from 'vitest';
import { request, sdk, toProtobuf } from '../../support/otlp.ts';
import { clientSpan, documentOf, read, serverSpan } from './drafted.ts';

const SPRING = { method: 'GET', uri: '/cart', outcome: 'SERVER_ERROR', 'http.url': '/cart' };
const GRPC = { 'rpc.system.name': 'grpc' };

test.each([
  [{ ...SPRING, status: '503' }, 0, 'failure', 'HTTP 5xx'],
  [{ ...SPRING, status: '503' }, 1, 'failure', 'HTTP 5xx'],
  [{ ...SPRING, status: '404' }, 0, 'success', 'HTTP 4xx'],
  [{ method: 'card', status: '503' }, 0, 'success', 'Success'],
  [{ 'http.response.status_code': '503 Service Unavailable' }, 0, 'failure', 'HTTP 5xx'],
  [{ 'http.status_code': { doubleValue: 500 } }, 0, 'failure', 'HTTP 5xx'],
  [{ 'http.status_code': 500 }, 1, 'success', 'HTTP 5xx'],
  [{ 'http.status_code': 404, 'error.type': '404' }, 0, 'success', 'HTTP 4xx'],
  [{ 'error.type': 'Timeout' }, 0, 'failure', 'Error'],
  [{ ...GRPC, 'rpc.response.status_code': 'NOT_FOUND' }, 0, 'success', 'NotFound'],
  [{ ...GRPC, 'rpc.response.status_code': 'CANCELLED' }, 2, 'failure', 'Canceled'],
  [{ ...GRPC, 'rpc.response.status_code': 'UNAVAILABLE' }, 0, 'failure', 'Unavailable'],
  [{ 'rpc.grpc.status_code': 13 }, 0, 'failure', 'Internal'],
  [{ 'http.status_code': '200', 'grpc.status_code': '14' }, 0, 'failure', 'Unavailable'],
  [{ 'rpc.system': 'connect_rpc', 'rpc.connect_rpc.error_code': 'data_loss' }, 0, 'failure', 'DataLoss'],
  [{ 'rpc.system.name': 'jsonrpc', 'rpc.response.status_code': '-32603' }, 0, 'failure', '-32603'],
])('a request with %j and the span status %d is a %s', (values, code, outcome, result) => {
  const { event, transaction } = documentOf('traces', serverSpan(values, { status: { code } }));
  expect([event.outcome, transaction.result]).toEqual([outcome, result]);
});

test.each([
  [{ 'http.method': 'GET', 'http.status_code': '503' }, 'failure'],
  [{ 'rpc.service': 'shop.Cart', 'grpc.status_code': 'UNAVAILABLE' }, 'failure'],
  [{ 'http.method': 'GET', 'http.status_code': '200' }, 'success'],
])('a span with %j is a %s, though Spring Boot gives every span the status OK', (values, outcome) => {
  const spans = [serverSpan, clientSpan].map((spanOf) => spanOf(values, { status: { code: 1 } }));
  const sent = request('traces', [sdk('shop', 'java'), spans]);
  sent.resourceSpans[0].scopeSpans[0].scope.name = 'org.springframework.boot';
  const { documents } = read('traces', toProtobuf('traces', sent));
  expect(documents.map(({ event }) => event.outcome)).toEqual([outcome, outcome]);
});

test('Spring’s attributes give fields, and are still labels', () => {
  expect(documentOf('traces', serverSpan({ ...SPRING, status: '503' }))).toMatchObject({
    http: { request: { method: 'GET' }, response: { status_code: 503 } },
    labels: { method: 'GET', status: '503' },
  });
});

test.each([
  [{ ...SPRING, status: '404' }, 'failure', 404],
  [{ ...SPRING, status: 'IO_ERROR' }, 'failure', undefined],
  [{ 'http.status_code': '503' }, 'failure', 503],
  [{ 'http.status_code': '0' }, 'success', undefined],
  [{ ...GRPC, 'rpc.response.status_code': 'NOT_FOUND' }, 'failure', undefined],
  [{ ...GRPC, 'rpc.response.status_code': 'OK' }, 'success', undefined],
])('a call with %j is a %s', (values, outcome, status) => {
  const { event, http } = documentOf('traces', clientSpan(values));
  expect([event.outcome, http?.response?.status_code]).toEqual([outcome, status]);
});

const HOST = { 'server.address': 'orders', 'server.port': 8080 };
const JMS = { 'messaging.system': 'jms', 'messaging.destination.name': 'q-81' };

test.each([
  [{ ...GRPC, ...HOST }, 'orders:8080'],
  [{ ...GRPC, 'server.address': 'orders' }, 'orders'],
  [{ ...GRPC, 'rpc.service': 'shop.Cart', 'server.port': 50_051 }, 'shop.Cart'],
  [{ ...GRPC, 'rpc.method': 'shop.Cart/Get' }, 'shop.Cart'],
  [GRPC, 'grpc'],
  [HOST, 'orders:8080'],
  [{ 'network.peer.address': '::1', 'server.port': 80 }, '[::1]:80'],
  [{ ...HOST, 'peer.service': 'stock' }, 'stock'],
  [{ ...HOST, 'http.request.method': 'GET' }, 'orders:8080'],
  [{ ...HOST, 'url.full': '/items' }, 'orders:8080'],
  [{ ...SPRING, status: '200', 'client.name': 'stock' }, 'stock'],
  [{ 'url.full': 'ws://chat/room' }, 'chat'],
  [{ 'http.method': 'GET', 'http.host': 'orders:8080' }, 'orders:8080'],
  [{ 'http.url': '/items', 'http.host': 'orders' }, 'orders'],
  [{ 'url.full': '/items' }, undefined],
  [{ 'url.path': '/items' }, undefined],
  [{ ...HOST, 'db.query.text': 'SELECT 1' }, 'orders:8080'],
  [{ ...HOST, 'gen_ai.provider.name': 'openai' }, 'openai'],
  [{ 'gen_ai.request.model': 'small' }, 'genai'],
  [JMS, 'jms/q-81'],
  [{ ...JMS, 'messaging.destination.temporary': true }, 'jms'],
  [{ ...JMS, 'messaging.destination.anonymous': true }, 'jms'],
  [{ ...JMS, 'messaging.destination.template': 'q-{n}' }, 'jms/q-{n}'],
  [{ 'messaging.system': 'rabbitmq', 'messaging.destination.name': 'amq.gen-Jz' }, 'rabbitmq'],
  [{ 'messaging.system': 'rabbitmq', 'messaging.destination.name': 'amq.default:amq.gen-Jz' }, 'rabbitmq'],
  [{ ...JMS, 'messaging.destination.name': '85314830-023f-4cf1-a267-535f4e37bb17' }, 'jms'],
])('a call with %j depends on %s', (values, resource) => {
  expect(documentOf('traces', clientSpan(values)).span.destination?.service.resource).toBe(resource);
});

test.each([
  [HOST, undefined],
  [{ 'gen_ai.system': 'openai', 'gen_ai.operation.name': 'execute_tool' }, undefined],
  [{ 'gen_ai.system': 'openai', 'gen_ai.request.model': 'small' }, 'openai'],
])('an internal span with %j depends on %s', (values, resource) => {
  expect(documentOf('traces', clientSpan(values, { kind: 1 })).span.destination?.service.resource).toBe(resource);
});
