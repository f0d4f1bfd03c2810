// These functions convert a value of the wrong type to its field's type, where the meaning is plain.

import type { Expected, JsonType } from '../../api/schema-rules.ts';

const DECIMAL = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

const FLAGS = new Map([
  ['true', true],
  ['false', false],
  ['1', true],
  ['0', false],
]);

function asNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value;
  return Number.isFinite(number) ? (number as number) : undefined;
}

function asText(value: unknown, { pattern, choices, isId }: Expected): string | undefined {
  if (isId && !Number.isInteger(value)) return undefined;
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  if (choices) return choices.includes(text.toLowerCase()) ? text.toLowerCase() : undefined;
  return !pattern || new RegExp(pattern).test(text) ? text : undefined;
}

function asType(type: JsonType, value: unknown, expected: Expected): unknown {
  switch (type) {
    case 'string':
      return asText(value, expected);
    case 'number':
      return asNumber(value);
    case 'integer': {
      const number = asNumber(value);
      return number && Math.round(number);
    }
    case 'boolean':
      return typeof value === 'object' ? undefined : FLAGS.get(String(value).toLowerCase());
    case 'array':
      return [value];
    default:
      return undefined;
  }
}

export function converted(value: unknown, expected: Expected): unknown {
  for (const type of expected.types) {
    const result = asType(type, value, expected);
    if (result !== undefined) return result;
  }
  return undefined;
}
