// A shop's page on the web SDK, set up as docs/opentelemetry.md shows.
import { logs } from '@opentelemetry/api-logs';
import { OTLPLogExporter } from '@opentelemetry/exporter-logs-otlp-http';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { registerInstrumentations } from '@opentelemetry/instrumentation';
import { ExceptionInstrumentation } from '@opentelemetry/instrumentation-web-exception';
import { defaultResource, resourceFromAttributes } from '@opentelemetry/resources';
import { BatchLogRecordProcessor, LoggerProvider } from '@opentelemetry/sdk-logs';
import { BatchSpanProcessor, WebTracerProvider } from '@opentelemetry/sdk-trace-web';
import { stackWithDebugIds } from 'apm-edge/rum';

const server = new URLSearchParams(location.search).get('server');
const resource = defaultResource().merge(resourceFromAttributes({ 'service.name': 'storefront' }));
const spans = new BatchSpanProcessor(new OTLPTraceExporter({ url: `${server}/v1/traces` }), {
  scheduledDelayMillis: 100,
});
const tracer = new WebTracerProvider({ resource, spanProcessors: [spans] }).getTracer('storefront');
const records = new BatchLogRecordProcessor({ exporter: new OTLPLogExporter({ url: `${server}/v1/logs` }) });
logs.setGlobalLoggerProvider(new LoggerProvider({ resource, processors: [records] }));

const applyCustomAttributes = (error) =>
  error?.stack ? { 'exception.stacktrace': stackWithDebugIds(error.stack) } : {};
registerInstrumentations({ instrumentations: [new ExceptionInstrumentation({ applyCustomAttributes })] });

function totalOf(basket) {
  if (!basket) throw new RangeError('no basket');
  return basket.total;
}

document.querySelector('[name=pay]').onclick = () => totalOf(window.basket);
document.querySelector('[name=reserve]').onclick = () => {
  const span = tracer.startSpan('reserve');
  try {
    totalOf(window.basket);
  } catch (error) {
    span.recordException({ name: error.name, message: error.message, stack: stackWithDebugIds(error.stack) });
  }
  span.end();
};
