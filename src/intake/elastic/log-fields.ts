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

/**
 * These log fields are not made labels: `ecs.version` only names the format, and `log.original` repeats the message.
 */
const NOT_CONTEXT = new Set(['ecs.version', 'log.original']);
/**
 * Each label made from an object in a log repeats the object's name, so an object with a name longer than this becomes
 * a single label of JSON text.
 */
const MAX_CONTEXT_PATH_CHARACTERS = 64;

/** Collects the values in a log that no field takes, such as those of Java's MDC or Python's `extra`. */
function collectContext(context: [string, unknown][], path: string, value: unknown): void {
  if (value === null || FIELDS.has(path) || NOT_CONTEXT.has(path)) return;
  if (!isJsonObject(value) || path.length > MAX_CONTEXT_PATH_CHARACTERS) context.push([path, value]);
  else for (const key in value) collectContext(context, `${path}.${key}`, value[key]);
}

/** APM Server drops a log's custom fields. We add them to the log's labels, so that they are validated as labels. */
function addContextToLabels(log: JsonObject): void {
  const context: [string, unknown][] = [];
  for (const key in log) collectContext(context, key, log[key]);
  if (context.length) log.labels = { ...Object.fromEntries(context), ...(isJsonObject(log.labels) && log.labels) };
}

/** ECS loggers write `log.level` as one key or as nested objects. The nested form wins, as in APM Server. */
export function withDottedNames(log: unknown): unknown {
  if (!isJsonObject(log)) return log;
  for (const root of NESTABLE) lift(log, root, log[root]);
  addContextToLabels(log);
  return log;
}
