import type { DescField, DescMessage } from '@bufbuild/protobuf';

const keysBySchema = new Map<DescMessage, Map<string, DescField>>();

function keysOf(field: DescField): string[] {
  const beforeRenaming = field.name === 'scope' ? ['instrumentationLibrary', 'instrumentation_library'] : [];
  return [field.jsonName, field.name, ...beforeRenaming];
}

/** Maps JSON keys to a message's fields. OTLP specifies lowerCamelCase keys, but some senders write snake_case. */
export function fieldsByKey(schema: DescMessage): Map<string, DescField> {
  let fields = keysBySchema.get(schema);
  if (!fields) {
    fields = new Map(schema.fields.flatMap((field) => keysOf(field).map((key) => [key, field] as const)));
    keysBySchema.set(schema, fields);
  }
  return fields;
}
