// The smallest valid event of each kind, to which a test adds what it is about.

export const BACKEND = '/intake/v2/events';
export const RUM = '/intake/v2/rum/events';

/** 2026-01-02T03:04:05.678901Z */
export const TIMESTAMP = 1_767_323_045_678_901;

export const metadata = (service = {}, rest = {}) => ({
  metadata: { service: { name: 'shop', agent: { name: 'go', version: '2.7.12' }, ...service }, ...rest },
});

export const rumMetadata = (service = {}) => metadata({ agent: { name: 'rum-js', version: '5.17.5' }, ...service });

const ids = { trace_id: 'trace-1', timestamp: TIMESTAMP };

export const transaction = (fields = {}) => ({
  transaction: { ...ids, id: 'tx-1', type: 'request', duration: 10, span_count: { started: 0 }, ...fields },
});

export const span = (fields = {}) => ({
  span: { ...ids, id: 'span-1', parent_id: 'tx-1', name: 'SELECT', type: 'db', duration: 2, ...fields },
});

export const error = (fields = {}) => ({
  error: { id: 'error-1', timestamp: TIMESTAMP, exception: { message: 'boom', type: 'Error' }, ...fields },
});

export const metricset = (samples, fields = {}) => ({ metricset: { timestamp: TIMESTAMP, samples, ...fields } });

export const times = (count, make) => Array.from({ length: count }, (_, position) => make(position));

export const ndjson = (lines) => `${lines.map((line) => JSON.stringify(line)).join('\n')}\n`;
