"""A billing service on the OpenTelemetry SDK. Every request logs, counts and fails in a span."""

import os
from http.server import BaseHTTPRequestHandler, HTTPServer

from opentelemetry.exporter.otlp.proto.http._log_exporter import OTLPLogExporter
from opentelemetry.exporter.otlp.proto.http.metric_exporter import OTLPMetricExporter
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk._logs import LoggerProvider
from opentelemetry.sdk._logs.export import BatchLogRecordProcessor
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import PeriodicExportingMetricReader
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor
from opentelemetry.trace import SpanKind

traces = TracerProvider()
traces.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
logs = LoggerProvider()
logs.add_log_record_processor(BatchLogRecordProcessor(OTLPLogExporter()))
meters = MeterProvider([PeriodicExportingMetricReader(OTLPMetricExporter())])

tracer = traces.get_tracer("billing")
reservations = meters.get_meter("billing").create_counter("shop.reservations")


def reserve():
    try:
        raise KeyError("article")
    except KeyError as missing:
        raise RuntimeError("out of stock") from missing


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        attributes = {"http.request.method": "GET", "url.path": self.path, "http.response.status_code": 200}
        with tracer.start_as_current_span("GET", kind=SpanKind.SERVER, attributes=attributes) as span:
            logs.get_logger("billing").emit(severity_text="WARN", body="stock is low")
            reservations.add(1)
            try:
                reserve()
            except RuntimeError as error:
                span.record_exception(error)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_):
        pass


HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
