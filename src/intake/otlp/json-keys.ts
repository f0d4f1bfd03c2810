import type { DescField, DescMessage } from '@bufbuild/protobuf';

const keysBySchema = new Map<DescMessage, Map<string, DescField>>();

function keysOf(field: DescField): string[] {
  const beforeRenaming = field.name === 'scope' ? ['instrumentationLibrary', 'instrumentation_library'] : [];
  return [field.jsonName, field.name, ...beforeRenaming];
}

/** A message's fields by their keys in JSON: lowerCamelCase as specified, and snake_case as some senders write. */
export function fieldsByKey(schema: DescMessage): Map<string, DescField> {
  let fields = keysBySchema.get(schema);
  if (!fields) {
    fields = new Map(schema.fields.flatMap((field) => keysOf(field).map((key) => [key, field] as const)));
    keysBySchema.set(schema, fields);
  }
  return fields;
}
