// A warehouse's API. The SDK starts first, so that it can instrument what is loaded after it.
const { DiagConsoleLogger, DiagLogLevel, diag, metrics, trace } = require('@opentelemetry/api');
const { OTLPLogExporter } = require('@opentelemetry/exporter-logs-otlp-proto');
const { OTLPMetricExporter } = require('@opentelemetry/exporter-metrics-otlp-proto');
const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-proto');
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { defaultResource, detectResources, envDetector } = require('@opentelemetry/resources');
const { BatchLogRecordProcessor, LoggerProvider } = require('@opentelemetry/sdk-logs');
const { MeterProvider, PeriodicExportingMetricReader } = require('@opentelemetry/sdk-metrics');
const { BatchSpanProcessor, NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');

diag.setLogger(new DiagConsoleLogger(), DiagLogLevel.WARN);
const resource = defaultResource().merge(detectResources({ detectors: [envDetector] }));
new NodeTracerProvider({ resource, spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())] }).register();
const reader = new PeriodicExportingMetricReader({ exporter: new OTLPMetricExporter(), exportIntervalMillis: 2000 });
metrics.setGlobalMeterProvider(new MeterProvider({ resource, readers: [reader] }));
const processors = [new BatchLogRecordProcessor({ exporter: new OTLPLogExporter() })];
const logger = new LoggerProvider({ resource, processors }).getLogger('warehouse');
registerInstrumentations({ instrumentations: [new HttpInstrumentation()] });

const { createServer } = require('node:http');

const reservations = metrics.getMeter('warehouse').createCounter('shop.reservations');

function reserve() {
  throw new RangeError('out of stock');
}

createServer((_, response) => {
  logger.emit({ severityText: 'WARN', body: 'stock is low' });
  reservations.add(1);
  trace.getTracer('warehouse').startActiveSpan('reserve', (span) => {
    try {
      reserve();
    } catch (error) {
      span.recordException(error);
    }
    span.end();
  });
  response.end();
}).listen(process.env.PORT, '127.0.0.1');
