# This is laid over the exporter's configuration from docs/opentelemetry.md.
receivers:
  otlp:
    protocols:
      http:
        endpoint: 127.0.0.1:${env:PORT}
exporters:
  otlp_http:
    endpoint: ${env:SERVER_URL}
    compression: ${env:COMPRESSION}
    timeout: 2m
service:
  telemetry:
    metrics:
      level: none
  pipelines:
    traces: &pipeline
      receivers: [otlp]
      exporters: [otlp_http]
    logs: *pipeline
    metrics: *pipeline
