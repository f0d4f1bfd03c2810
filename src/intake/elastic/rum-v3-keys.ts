// These tables give the version 2 name of each short key in RUM intake version 3.

/**
 * This table gives the long name of each short RUM v3 key. The entry for a nested object also has a table of the keys
 * inside it.
 */
export interface Keys {
  [short: string]: string | [long: string, inner: Keys];
}

const NAME_AND_VERSION: Keys = { n: 'name', ve: 'version' };

const SERVICE: Keys = {
  ...NAME_AND_VERSION,
  en: 'environment',
  a: ['agent', NAME_AND_VERSION],
  fw: ['framework', NAME_AND_VERSION],
  la: ['language', NAME_AND_VERSION],
  ru: ['runtime', NAME_AND_VERSION],
};

const USER: Keys = { id: 'id', em: 'email', un: 'username', ud: 'domain' };

const SIZES: Keys = { ts: 'transfer_size', ebs: 'encoded_body_size', dbs: 'decoded_body_size' };

const CONTEXT: Keys = {
  p: ['page', { url: 'url', rf: 'referer' }],
  q: ['request', { mt: 'method', hve: 'http_version', he: 'headers', en: 'env' }],
  r: ['response', { ...SIZES, sc: 'status_code', he: 'headers' }],
  se: ['service', SERVICE],
  u: ['user', USER],
  g: 'tags',
  cu: 'custom',
};

const FRAME: Keys = {
  ap: 'abs_path',
  f: 'filename',
  cn: 'classname',
  mo: 'module',
  fn: 'function',
  li: 'lineno',
  co: 'colno',
  cli: 'context_line',
  prc: 'pre_context',
  poc: 'post_context',
};

const EXCEPTION: Keys = {
  mg: 'message',
  t: 'type',
  mo: 'module',
  cd: 'code',
  hd: 'handled',
  at: 'attributes',
  st: ['stacktrace', FRAME],
};
EXCEPTION.ca = ['cause', EXCEPTION];

const TIMED: Keys = { id: 'id', n: 'name', t: 'type', d: 'duration', o: 'outcome', sr: 'sample_rate' };

export const METADATA: Keys = {
  se: ['service', SERVICE],
  u: ['user', USER],
  l: 'labels',
  n: ['network', { c: ['connection', { t: 'type' }] }],
};

export const TRANSACTION: Keys = {
  ...TIMED,
  tid: 'trace_id',
  pid: 'parent_id',
  rt: 'result',
  sm: 'sampled',
  c: ['context', CONTEXT],
  yc: ['span_count', { sd: 'started', dd: 'dropped' }],
  ses: ['session', { id: 'id', seq: 'sequence' }],
  exp: ['experience', { cls: 'cls', fid: 'fid', tbt: 'tbt', lt: 'longtask' }],
};

export const SPAN: Keys = {
  ...TIMED,
  su: 'subtype',
  ac: 'action',
  s: 'start',
  sy: 'sync',
  st: ['stacktrace', FRAME],
  c: [
    'context',
    {
      h: ['http', { url: 'url', mt: 'method', sc: 'status_code', r: ['response', SIZES] }],
      dt: ['destination', { ad: 'address', po: 'port', se: ['service', { rc: 'resource', n: 'name', t: 'type' }] }],
      se: ['service', { n: 'name', a: ['agent', NAME_AND_VERSION] }],
      g: 'tags',
    },
  ],
};

export const BREAKDOWN: Keys = {
  y: ['span', { t: 'type', su: 'subtype' }],
  sa: ['samples', { ysc: ['span.self_time.count', { v: 'value' }], yss: ['span.self_time.sum.us', { v: 'value' }] }],
};

export const ERROR: Keys = {
  id: 'id',
  timestamp: 'timestamp',
  tid: 'trace_id',
  pid: 'parent_id',
  xid: 'transaction_id',
  cl: 'culprit',
  c: ['context', CONTEXT],
  x: ['transaction', { n: 'name', t: 'type', sm: 'sampled' }],
  ex: ['exception', EXCEPTION],
  log: ['log', { mg: 'message', pmg: 'param_message', lv: 'level', ln: 'logger_name', st: ['stacktrace', FRAME] }],
};

export const MARK_GROUPS = new Map([
  ['a', 'agent'],
  ['nt', 'navigationTiming'],
]);

export const MARK_NAMES = new Map(
  Object.entries({
    fs: 'fetchStart',
    ls: 'domainLookupStart',
    le: 'domainLookupEnd',
    cs: 'connectStart',
    ce: 'connectEnd',
    qs: 'requestStart',
    rs: 'responseStart',
    re: 'responseEnd',
    dl: 'domLoading',
    di: 'domInteractive',
    ds: 'domContentLoadedEventStart',
    de: 'domContentLoadedEventEnd',
    dc: 'domComplete',
    es: 'loadEventStart',
    ee: 'loadEventEnd',
    fb: 'timeToFirstByte',
    fp: 'firstContentfulPaint',
    lp: 'largestContentfulPaint',
  }),
);
