import { validators } from '../../generated/validators.js';
import type { LineFault } from '../faults.ts';
import { type Candidate, isJsonObject, type Sent } from './events.ts';
import type { Line } from './lines.ts';
import { MAX_LINE_BYTES } from './lines.ts';
import { withDottedNames } from './log-fields.ts';
import { Repairs } from './repairs.ts';
import { expandRumV3 } from './rum-v3.ts';
import { describeInvalid, tooDeep, typeNameOf } from './validation-messages.ts';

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

/** APM Server reads one object and ignores the rest of its line. So do we, unless the rest may be another event. */
function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    const end = faultPosition(error);
    if (!String(error).includes('after JSON') || text.includes('{', end)) throw error;
    repairs.note('trailing_text');
    return JSON.parse(text.slice(0, end));
  }
}

function whyNotJson(text: string, error: unknown): string {
  if (/^\s*[{[]\s*$/.test(text))
    return 'the JSON goes on past the end of the line; send each object on one line, not pretty-printed';
  if (!/^\s*{/.test(text)) return 'a line must hold one JSON object, and this one does not start with {';
  if (/[:,[]\s*-?(NaN|Infinity)\s*[,}\]]/.test(text)) return 'the line holds NaN or Infinity, which JSON does not have';
  if (/}\r+{/.test(text)) return 'lines end in a carriage return alone; end each with a line feed';
  if (String(error).includes('after JSON')) return 'the line holds more than one object; end each with a line feed';
  const position = faultPosition(error);
  if (position < text.length) return `the line is not valid JSON at character ${position + 1}`;
  return text.trimEnd().endsWith('}') ? 'the line is not valid JSON' : 'the line is not valid JSON, or is cut short';
}

function validate(candidates: Candidate[], compact: boolean): Sent[] | LineFault {
  const valid: Sent[] = [];
  for (const { kind, data, path } of candidates) {
    const validator = validators[kind];
    const fault = validator.call(repairs, data) ? undefined : validator.errors?.[0];
    if (fault) return describeInvalid(path, data, fault);
    valid.push({ kind, data, compact, repairs: repairs.made } as Sent);
    repairs.made = undefined;
  }
  return valid;
}

function decodeObject(key: string, value: unknown, isFirst: boolean): Sent[] | LineFault {
  if (isFirst !== (key === 'metadata' || key === 'm')) {
    return isFirst ? { reason: 'unknown_kind', message: '"metadata" or "m" required' } : unknownKind(key);
  }
  switch (key) {
    case 'metadata':
    case 'transaction':
    case 'span':
    case 'error':
    case 'metricset':
      return validate([{ kind: key, data: value, path: key }], false);
    case 'log':
      return validate([{ kind: key, data: withDottedNames(value), path: key }], false);
    case 'm':
    case 'x':
    case 'e':
      return repairs.isTooDeep(value) ? tooDeep(key) : validate(expandRumV3(key, value), true);
    default:
      return unknownKind(key);
  }
}

/** What a line holds: nothing if it is blank, the metadata if it is the first, and otherwise its events. */
export function decodeLine(line: Line, isFirst: boolean): Sent[] | LineFault {
  if (typeof line !== 'string') return TOO_LONG;
  const text = repairs.startLine(line);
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
