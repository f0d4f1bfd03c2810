// These messages say why an event is refused. They cover only required values, since optional values are repaired.
import type { ErrorObject } from 'ajv';
import type { JsonObject } from '../../platform/json.ts';
import type { LineFault } from '../faults.ts';
import type { Kind } from './events.ts';

const TYPE_NAMES: Record<string, string> = {
  string: 'a string',
  number: 'a number',
  boolean: 'a boolean',
  object: 'an object',
};

export function typeNameOf(value: unknown): string {
  if (value === null) return 'null';
  if (value === Infinity || value === -Infinity) return 'NaN or Infinity';
  return Array.isArray(value) ? 'an array' : (TYPE_NAMES[typeof value] ?? 'a value');
}

function sentence(field: string, value: unknown, { keyword, params }: ErrorObject): string {
  switch (keyword) {
    case 'required':
      return `${field}.${params.missingProperty} is required`;
    case 'requiredOneOf':
      return `${field} needs ${params.fields.join(' or ')}`;
    case 'needs':
      return `${field} needs ${params.fields.join(' or ')}, with a message or an exception's type in it`;
    case 'type':
      if (value === null) return `${field} is required, and may not be null`;
      return `${field} must be ${TYPE_NAMES[params.type]}, not ${typeNameOf(value)}`;
    case 'pattern':
      return `${field} may hold only letters, digits, spaces, _ and -`;
    case 'minLength':
    case 'minProperties':
      return `${field} may not be empty`;
    default:
      return `${field} is not valid`;
  }
}

/** Turns a validation error into a message that names the field and the rule that it breaks. */
export function describeInvalid(kind: Kind, data: unknown, error: ErrorObject): LineFault {
  const path = error.instancePath.split('/').slice(1);
  const value = path.reduce((holder, key) => (holder as JsonObject)[key], data);
  return { reason: 'invalid_field', message: `validation error: ${sentence([kind, ...path].join('.'), value, error)}` };
}
