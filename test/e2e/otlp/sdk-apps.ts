// These servers run on OpenTelemetry's SDKs. Except in Spring Boot's, each request logs "stock is low" and records an
// error thrown in `reserve`.
import { readFileSync } from 'node:fs';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { startApp } from '../agents/backend-apps.ts';
import { JAVA_BUILD, NPM_BUILD, PYTHON_BUILD } from '../agents/build-cache.ts';

/** `complaint` matches a line in which the SDK reports a failed or partly rejected export. */
const APPS = {
  'otel-node': {
    build: NPM_BUILD,
    command: () => [process.execPath, 'server.cjs'],
    complaint: /export|partial/i,
  },
  'otel-python': {
    build: PYTHON_BUILD,
    command: () => ['venv/bin/python', 'app.py'],
    env: { OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip' },
    complaint: /export/i,
  },
  'otel-java': {
    build: JAVA_BUILD,
    command: () => [
      'java',
      '-XX:+UseSerialGC',
      '-XX:TieredStopAtLevel=1',
      '-javaagent:opentelemetry-javaagent.jar',
      '-cp',
      '.',
      'shop.App',
    ],
    // Only the Java agent ships detectors that ask a cloud's metadata service.
    env: Object.fromEntries(
      ['AWS', 'GCP', 'AZURE'].map((cloud) => [`OTEL_RESOURCE_PROVIDERS_${cloud}_ENABLED`, 'false']),
    ),
    complaint: /\] (WARN|ERROR) /,
  },
  'spring-boot': {
    build: [
      ['mvn', '-q', '-B', 'dependency:copy-dependencies', '-DoutputDirectory=lib'],
      ['javac', '-proc:none', '-cp', 'lib/*', '-d', '.', 'App.java'],
    ],
    command: (port) => [
      ...['java', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', '.:lib/*', 'shop.App'],
      ...[`--server.port=${port}`, '--server.address=127.0.0.1', '--management.tracing.sampling.probability=1'],
      '--management.otlp.metrics.export.histogram-flavor=base2_exponential_bucket_histogram',
      '--management.metrics.distribution.percentiles-histogram.http.server.requests=true',
    ],
    complaint: / (WARN|ERROR) /,
  },
};

/** With the variables that docs/opentelemetry.md gives, and short intervals. */
export const startSdkApp = (name, serverUrl, { variables, ...changes } = {}) =>
  startApp(
    name,
    serverUrl,
    {
      OTEL_SERVICE_NAME: name,
      OTEL_EXPORTER_OTLP_ENDPOINT: serverUrl,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
      OTEL_EXPORTER_OTLP_HEADERS: `Authorization=Bearer%20${SECRET_TOKEN}`,
      OTEL_EXPORTER_OTLP_TIMEOUT: '60000',
      OTEL_BSP_SCHEDULE_DELAY: '500',
      OTEL_BLRP_SCHEDULE_DELAY: '500',
      OTEL_METRIC_EXPORT_INTERVAL: '5000',
      ...variables,
    },
    { ...APPS[name], ...changes },
  );

/** Runs a Collector whose exporter is configured as docs/opentelemetry.md says. */
export function startCollector(serverUrl, compression) {
  const [, manual] = /```yaml\n(exporters:.*?)```/s.exec(readFileSync(inPackage('docs/opentelemetry.md'), 'utf8'));
  const variables = { MANUAL: manual, SERVER_URL: serverUrl, COMPRESSION: compression, SECRET_TOKEN };
  return startApp('otel-collector', serverUrl, variables, {
    // Optimisation is turned off, because it only makes this large build slower.
    build: [['go', 'build', '-buildvcs=false', '-gcflags=all=-N -l -dwarf=false', '-ldflags=-s -w', '-o', 'app', '.']],
    command: () => ['./app', '--config=env:MANUAL', '--config=file:test.yaml'],
    complaint: /\t(warn|error)\t/,
  });
}
