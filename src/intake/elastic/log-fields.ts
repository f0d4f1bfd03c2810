import { isJsonObject } from './events.ts';

const NESTABLE = new Set(['log', 'service', 'process', 'event', 'error']);
/** `log.origin.file.name` has the most parts. */
const DEEPEST = 4;

/** ECS loggers write `log.level` as one key or as nested objects. The nested form wins, as in APM Server. */
export function withDottedNames(log: unknown): unknown {
  if (!isJsonObject(log)) return log;
  const lift = (path: string, value: unknown, depth: number): void => {
    if (!isJsonObject(value) || depth === DEEPEST) log[path] = value ?? log[path];
    else for (const [key, inner] of Object.entries(value)) lift(`${path}.${key}`, inner, depth + 1);
  };
  for (const root of NESTABLE) if (isJsonObject(log[root])) lift(root, log[root], 1);
  return log;
}
