import { LOG_FIELDS } from '../../generated/validators.js';
import { isJsonObject, type JsonObject } from '../../platform/json.ts';

/** APM Server reads the other dotted names, such as `trace.id`, only as one key. */
const NESTABLE = ['log', 'service', 'process', 'event', 'error'];

const FIELDS = new Set(LOG_FIELDS);
/** `log`, `log.origin` and `log.origin.file`, for `log.origin.file.name`. */
const PARENTS = new Set(
  LOG_FIELDS.flatMap((field) => [...field.matchAll(/\./g)].map(({ index }) => field.slice(0, index))),
);

/** Follows only the paths that lead to a known field, so a long key is never copied into the names below it. */
function lift(log: JsonObject, path: string, value: unknown): void {
  if (FIELDS.has(path)) log[path] = value ?? log[path];
  else if (PARENTS.has(path) && isJsonObject(value)) for (const key in value) lift(log, `${path}.${key}`, value[key]);
}

/** ECS loggers write `log.level` as one key or as nested objects. The nested form wins, as in APM Server. */
export function withDottedNames(log: unknown): unknown {
  if (isJsonObject(log)) for (const root of NESTABLE) lift(log, root, log[root]);
  return log;
}
