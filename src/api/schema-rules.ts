// The rules in schemas/, as the generated validators pass them to the code that repairs a value.

export type JsonType = 'string' | 'integer' | 'number' | 'boolean' | 'array' | 'object' | 'null';

/** What a field's schema allows. */
export interface Expected {
  /** Conversions are tried in this order. */
  types: JsonType[];
  pattern?: string;
  choices?: (string | null)[];
  /** The field refers to another event, which `true` or a list cannot do. */
  isId?: boolean;
}
