import { LOG_FIELDS } from '../../generated/validators.js';
import { isJsonObject, type JsonObject } from '../../platform/json.ts';

/** Only these log fields may be nested objects. APM Server reads others, such as `trace.id`, only as dotted keys. */
const NESTABLE = ['log', 'service', 'process', 'event', 'error'];

const FIELDS = new Set(LOG_FIELDS);
/** This holds every prefix of a log field's name, such as `log` and `log.origin` for `log.origin.function`. */
const PARENTS = new Set(
  LOG_FIELDS.flatMap((field) => [...field.matchAll(/\./g)].map(({ index }) => field.slice(0, index))),
);

/** Copies nested log fields to their dotted names. It follows only known fields, so a huge key is never copied. */
function lift(log: JsonObject, path: string, value: unknown): void {
  if (FIELDS.has(path)) log[path] = value ?? log[path];
  else if (PARENTS.has(path) && isJsonObject(value)) for (const key in value) lift(log, `${path}.${key}`, value[key]);
}

/** ECS loggers write `log.level` as one key or as nested objects. The nested form wins, as in APM Server. */
export function withDottedNames(log: unknown): unknown {
  if (isJsonObject(log)) for (const root of NESTABLE) lift(log, root, log[root]);
  return log;
}
