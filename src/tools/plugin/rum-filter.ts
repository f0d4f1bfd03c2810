// Runs in browsers, as `apm.addFilter(addDebugIds)`. Each script that has a debug ID registers it in a global, under a
// stack trace taken inside that script. The filter appends the ID to the URL of the script's frames.

interface Frame {
  abs_path?: string;
  filename?: string;
}

interface Payload {
  errors?: ({ exception?: { stacktrace?: Frame[] } } | undefined)[];
}

type Registries = Partial<Record<'_debugIds' | '_sentryDebugIds', Record<string, string>>>;

/** A line of a stack trace, as Chromium or as Firefox and Safari write it: what precedes the URL, the URL, the rest. */
const FRAME = /^( *at (?:.*? \(|async )?|.*?@)([a-z][\w+.-]*:\S+?|\/\S+?)(:\d+:\d+\)?)$/m;

/** By the script's URL. */
function registeredIds(): Map<string, string> {
  const { _debugIds, _sentryDebugIds } = globalThis as Registries;
  const ids = new Map<string, string>();
  for (const [stack, id] of [...Object.entries(_debugIds ?? {}), ...Object.entries(_sentryDebugIds ?? {})]) {
    const url = FRAME.exec(stack)?.[2];
    // A script's own ID comes first. Later ones belong to libraries that were bundled into it.
    if (url && !ids.has(url)) ids.set(url, id);
  }
  return ids;
}

/** The agent drops a URL's parentheses, and in Firefox and Safari everything up to its last @. */
function debugIdOf(reportedUrl: string | undefined, ids: Map<string, string>): string | undefined {
  const fitting = new Set<string>();
  ids.forEach((id, url) => {
    const damaged = url.replace(/[()]/g, '');
    if ([url, damaged, damaged.replace(/.*@/, '')].includes(reportedUrl ?? '')) fitting.add(id);
  });
  // Two scripts whose URLs the agent has made alike get no ID, rather than a wrong one.
  return fitting.size === 1 ? fitting.values().next().value : undefined;
}

/** The agent filters before it shortens field names for API version 3, so one filter serves versions 2 and 3. */
export function addDebugIds<Events extends object>(payload: Events): Events {
  const { errors = [] } = payload as Payload;
  if (!errors.length) return payload;
  const ids = registeredIds();
  for (const error of errors) {
    for (const frame of error?.exception?.stacktrace ?? []) {
      // The lines of a script that was inlined count from the top of the page, so its map does not fit them.
      const id = frame.filename !== '(inline script)' && debugIdOf(frame.abs_path, ids);
      if (id) frame.abs_path += `#debugId=${id}`;
    }
  }
  return payload;
}

/** For OpenTelemetry, which sends a stack trace as text: each `URL:line:column` becomes `URL#debugId=ID:line:column`. */
export function stackWithDebugIds(stack: string): string {
  const ids = registeredIds();
  return stack.replace(new RegExp(FRAME.source, 'gm'), (line, before, url, position) =>
    ids.has(url) ? `${before}${url}#debugId=${ids.get(url)}${position}` : line,
  );
}

export default addDebugIds;
