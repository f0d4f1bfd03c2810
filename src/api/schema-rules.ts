// The generated validators use these types to tell the code that repairs a value what its schema in schemas/ allows.

export type JsonType = 'string' | 'integer' | 'number' | 'boolean' | 'array' | 'object' | 'null';

export interface Expected {
  /** A value of the wrong JSON type is converted to the first of the schema's `types` that it fits. */
  types: JsonType[];
  pattern?: string;
  choices?: (string | null)[];
  /** This is true if the field holds another event's id, so that a boolean or a list is dropped and not converted. */
  isId?: boolean;
}
