import { validators } from '../../generated/validators.js';
import { isJsonObject, type JsonObject } from '../../platform/json.ts';
import type { LineFault } from '../faults.ts';
import type { Kind, Sent, SentStacktrace, SentTransaction } from './events.ts';
import { type Line, MAX_LINE_BYTES } from './lines.ts';
import { withDottedNames } from './log-fields.ts';
import { withLongIntegersQuoted, withParsableNumbers } from './number-literals.ts';
import { Repairs } from './repairs.ts';
import { expandError, expandMetadata, expandTransaction, partsOf } from './rum-v3.ts';
import { describeInvalid, typeNameOf } from './validation-messages.ts';

export type Decoded = Sent[] | LineFault;

const repairs = new Repairs();

const TOO_LONG: LineFault = {
  reason: 'line_too_long',
  message: `event exceeded the permitted size of ${MAX_LINE_BYTES} bytes`,
};

const unknownKind = (key: string): LineFault => ({
  reason: 'unknown_kind',
  message: `did not recognize object type: ${JSON.stringify(key)}`,
});

const faultPosition = (error: unknown): number => Number(/position (\d+)/.exec(String(error))?.[1]);

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // APM Server reads one object and ignores the rest of its line. We do too, unless the rest may be another event.
    const end = faultPosition(error);
    if (String(error).includes('after JSON') && !text.includes('{', end)) {
      repairs.note('trailing_text');
      return JSON.parse(text.slice(0, end));
    }
    const parsable = withParsableNumbers(text);
    if (parsable === text) throw error;
    repairs.note('number_dropped');
    return parse(parsable);
  }
}

function whyNotJson(text: string, error: unknown): string {
  if (/^\s*[{[]\s*$/.test(text))
    return 'the JSON goes on past the end of the line; send each object on one line, not pretty-printed';
  if (!/^\s*{/.test(text)) return 'a line must hold one JSON object, and this one does not start with {';
  if (/}\r+{/.test(text)) return 'lines end in a carriage return alone; end each with a line feed';
  if (String(error).includes('after JSON')) return 'the line holds more than one object; end each with a line feed';
  const position = faultPosition(error);
  if (position < text.length) return `the line is not valid JSON at character ${position + 1}`;
  return text.trimEnd().endsWith('}') ? 'the line is not valid JSON' : 'the line is not valid JSON, or is cut short';
}

/** Validates an event, and repairs its optional values in place. */
function validate(kind: Kind, data: unknown, compact: boolean): Decoded {
  const validator = validators[kind];
  const fault = validator.call(repairs, data) ? undefined : validator.errors?.[0];
  return fault ? describeInvalid(kind, data, fault) : [{ kind, data, compact, repairs: repairs.take() } as Sent];
}

/** In RUM version 3, an invalid span or breakdown metric is dropped, and counts as a repair of its transaction. */
function validateCompactTransaction(sent: unknown): Decoded {
  const data = expandTransaction(sent);
  const events = validate('transaction', data, true);
  if (!Array.isArray(events)) return events;
  const [transaction] = events;
  for (const { kind, data: part } of partsOf(sent as JsonObject, data as SentTransaction)) {
    const isValid = validators[kind].call(repairs, part);
    const made = repairs.take();
    if (isValid) events.push({ kind, data: part, compact: true, repairs: made } as Sent);
    else if (transaction && !transaction.repairs?.includes('value_dropped')) {
      transaction.repairs = [...(transaction.repairs ?? []), 'value_dropped'];
    }
  }
  return events;
}

function decodeObject(key: string, value: unknown, isFirst: boolean): Decoded {
  if (isFirst !== (key === 'metadata' || key === 'm')) {
    return isFirst ? { reason: 'unknown_kind', message: '"metadata" or "m" required' } : unknownKind(key);
  }
  switch (key) {
    case 'metadata':
    case 'transaction':
    case 'span':
    case 'error':
    case 'metricset':
      return validate(key, value, false);
    case 'log':
      return validate(key, withDottedNames(value), false);
    case 'm':
      return validate('metadata', expandMetadata(value), true);
    case 'e':
      return validate('error', expandError(value), true);
    case 'x':
      return validateCompactTransaction(value);
    default:
      return unknownKind(key);
  }
}

function decodeText(text: string, isFirst: boolean): Decoded {
  if (!text.startsWith('{') && !text.trim()) return [];
  let parsed: unknown;
  try {
    parsed = parse(text);
  } catch (error) {
    return { reason: 'invalid_json', message: `decode error: ${whyNotJson(text, error)}` };
  }
  if (!isJsonObject(parsed)) {
    return { reason: 'invalid_json', message: `decode error: a line must hold one object, not ${typeNameOf(parsed)}` };
  }
  const [key = ''] = Object.keys(parsed);
  return decodeObject(key, parsed[key], isFirst);
}

/** Decodes a line into its events, or into the metadata if it is the first line. A blank line gives an empty list. */
export function decodeLine(line: Line, isFirst: boolean): Decoded {
  if (typeof line !== 'string') return TOO_LONG;
  const decoded = decodeText(repairs.startLine(line), isFirst);
  if (!repairs.hasLostDigits || !Array.isArray(decoded)) return decoded;
  const quoted = withLongIntegersQuoted(line);
  if (quoted === line) return decoded;
  const text = repairs.startLine(quoted);
  repairs.note('value_converted');
  const exact = decodeText(text, isFirst);
  // Putting quotes around large integers to keep their digits can make a required number invalid, such as a huge
  // duration. The event is then kept as it was first parsed, with rounded numbers.
  return Array.isArray(exact) ? exact : decoded;
}

/** Returns the frames of a stack trace, or `undefined` if the text is not a stack trace or needs any repair. */
export function decodeFlawlessStack(text: string): SentStacktrace | undefined {
  try {
    const holder = { frames: JSON.parse(repairs.startLine(text)) as SentStacktrace };
    // The validator is given a parent object, because it writes a repaired value back into its parent.
    const isValid = validators.stacktrace.call(repairs, holder.frames, {
      parentData: holder,
      parentDataProperty: 'frames',
    });
    return isValid && !repairs.take() && !repairs.hasLostDigits ? holder.frames : undefined;
  } catch {
    return undefined;
  }
}
