import { violation } from './invocation.ts';

const MAX_MESSAGE_BYTES = 128_000;
const METADATA_BYTES = 100;
const MAX_BATCH_BYTES = 256_000;
const MAX_BATCH_MESSAGES = 100;
const MAX_DELAY_SECONDS = 86_400;

const sizeOf = (body) => (body.byteLength ?? Buffer.byteLength(JSON.stringify(body))) + METADATA_BYTES;

function checkDelay(seconds = 0) {
  if (!Number.isInteger(seconds) || seconds < 0 || seconds > MAX_DELAY_SECONDS)
    throw violation(`delaySeconds is ${seconds}, and must be a whole number from 0 to 86400 (10202)`);
}

function checkMessage({ body, delaySeconds }) {
  checkDelay(delaySeconds);
  if (body.byteLength === 0) throw violation('an empty message was sent; an earlier send may have taken its buffer');
  if (sizeOf(body) > MAX_MESSAGE_BYTES) throw violation(`a message of ${sizeOf(body)} bytes is too large (10204)`);
}

/** Detaches the whole buffer beneath a view, as `send` does before it can fail. */
function takeOver(body) {
  if (!ArrayBuffer.isView(body) || !body.byteLength) return body;
  const own = new Uint8Array(body);
  body.buffer.transfer();
  return own;
}

/** A message for one landing, which may be one of several. */
function copyOf({ body, delaySeconds, ...options }, { extraDelaySeconds } = {}) {
  const delay = extraDelaySeconds ? Math.min((delaySeconds ?? 0) + extraDelaySeconds, MAX_DELAY_SECONDS) : delaySeconds;
  return { ...options, body: ArrayBuffer.isView(body) ? new Uint8Array(body) : body, delaySeconds: delay };
}

/** The faults of `send` also meet `sendBatch`. */
export function wrapQueue(real, call) {
  return {
    metrics: () => call('metrics', [], () => real.metrics()),
    async send(given, options = {}) {
      const message = { ...options, body: options.contentType === 'bytes' ? takeOver(given) : given };
      checkMessage(message);
      return call('send', [message.body, options], (how) => {
        const { body, ...rest } = copyOf(message, how);
        return real.send(body, rest);
      });
    },
    async sendBatch(given, { delaySeconds } = {}) {
      const messages = Array.from(given, (message) => copyOf({ delaySeconds, ...message }));
      messages.forEach(checkMessage);
      const bytes = messages.reduce((sum, { body }) => sum + sizeOf(body), 0);
      if (!messages.length || messages.length > MAX_BATCH_MESSAGES)
        throw violation(`a batch has ${messages.length} messages (10206)`);
      if (bytes > MAX_BATCH_BYTES) throw violation(`a batch of ${bytes} bytes is too large (10205)`);
      return call('send', [messages], (how) => real.sendBatch(messages.map((message) => copyOf(message, how))));
    },
  };
}

/** A consumer's batch. `CONSUMER.batch: 'shuffled'` reorders it, and `CONSUMER.ack: 'lost'` delivers a message again. */
export function wrapBatch(batch, faultOf, draw) {
  const checked = (retry) => (options) => {
    checkDelay(options?.delaySeconds);
    retry(options);
  };
  const messages = batch.messages.map((message) => ({
    id: message.id,
    timestamp: message.timestamp,
    attempts: message.attempts,
    body: message.body,
    ack: () => (faultOf('CONSUMER.ack', [message]) === 'lost' ? message.retry({ delaySeconds: 1 }) : message.ack()),
    retry: checked((options) => message.retry(options)),
  }));
  if (faultOf('CONSUMER.batch', [batch]) === 'shuffled') {
    const places = new Map(messages.map((message) => [message, draw('order')]));
    messages.sort((a, b) => places.get(a) - places.get(b));
  }
  return {
    queue: batch.queue,
    metadata: batch.metadata,
    messages,
    ackAll: () => batch.ackAll(),
    retryAll: checked((options) => batch.retryAll(options)),
  };
}
