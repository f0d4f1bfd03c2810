import type { ErrorObject } from 'ajv';
import type { LineFault } from '../faults.ts';
import { MAX_NESTING_DEPTH } from '../nesting.ts';

const TYPE_NAMES: Record<string, string> = {
  string: 'a string',
  number: 'a number',
  integer: 'a whole number',
  boolean: 'true or false',
  object: 'an object',
  array: 'an array',
};

export function typeNameOf(value: unknown): string {
  if (value === null) return 'null';
  if (typeof value === 'boolean') return 'a boolean';
  if (typeof value === 'number') return Number.isInteger(value) ? 'a number' : 'a fraction';
  return TYPE_NAMES[Array.isArray(value) ? 'array' : typeof value] ?? 'a value';
}

function patternRule(field: string, { propertyName }: ErrorObject): string {
  if (propertyName !== undefined) return `may not have * or " in a name, as in ${JSON.stringify(propertyName)}`;
  if (field.endsWith('timestamp')) return 'must be microseconds since 1970, or a time such as 2026-01-31T12:00:00Z';
  return 'may hold only letters, digits, spaces, _ and -';
}

function sentence(field: string, value: unknown, error: ErrorObject): string {
  const { keyword, params } = error;
  switch (keyword) {
    case 'required':
    case 'needs':
      return `${field}.${params.missingProperty} is required`;
    case 'needsWith':
      return `${field}.${params.missingProperty} is required when ${params.given} is set`;
    case 'needsOneOf':
      return `${field} needs ${params.fields}`;
    case 'type': {
      if (value === null) return `${field} is required, and may not be null`;
      const allowed = [params.type].flat().flatMap((type: string) => TYPE_NAMES[type] ?? []);
      return `${field} must be ${allowed.join(' or ')}, not ${typeNameOf(value)}`;
    }
    case 'enum':
      return `${field} must be one of ${params.allowedValues.filter(Boolean).join(', ')}`;
    case 'minimum':
      return `${field} must be at least ${params.limit}`;
    case 'maximum':
      return `${field} must be at most ${params.limit}`;
    case 'pattern':
      return `${field} ${patternRule(field, error)}`;
    case 'minLength':
    case 'minProperties':
      return `${field} may not be empty`;
    default:
      return `${field} is not valid`;
  }
}

export const tooDeep = (field: string): LineFault => ({
  reason: 'nested_too_deep',
  message: `validation error: ${field} is nested more than ${MAX_NESTING_DEPTH} levels deep`,
});

/** Names the field as a path from `root`, and the rule that it breaks. */
export function describeInvalid(root: string, data: unknown, error: ErrorObject): LineFault {
  if (error.keyword === 'limitRecursion') return tooDeep(root);
  let field = root;
  let value = data;
  for (const step of error.instancePath.split('/').slice(1)) {
    const key = step.replaceAll('~1', '/').replaceAll('~0', '~');
    field += Array.isArray(value) ? `[${key}]` : `.${key}`;
    value = (value as Record<string, unknown>)[key];
  }
  if (error.keyword === 'limitDepth') return tooDeep(field);
  return { reason: 'invalid_field', message: `validation error: ${sentence(field, value, error)}` };
}
