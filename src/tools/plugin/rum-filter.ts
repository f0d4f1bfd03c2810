// This filter runs in browsers, as `apm.addFilter(addDebugIds)`. Each script that has a debug ID registers it in a
// global, under a stack trace taken inside that script. The filter appends the ID to the URL of the script's frames.

interface Frame {
  abs_path?: string;
  filename?: string;
}

interface Payload {
  errors?: ({ exception?: { stacktrace?: Frame[] } } | undefined)[];
}

type Registries = Partial<Record<'_debugIds' | '_sentryDebugIds', Record<string, string>>>;

/**
 * This splits a line of a Chromium, Firefox or Safari stack trace into the text before the URL, the URL and the
 * position.
 */
const FRAME = /^( *at (?:.*? \(|async )?|.*?@)([a-z][\w+.-]*:\S+?|\/\S+?)(:\d+:\d+\)?)$/m;

/** Returns the debug IDs that scripts have registered, keyed by each script's URL. */
function registeredIds(): Map<string, string> {
  const { _debugIds, _sentryDebugIds } = globalThis as Registries;
  const ids = new Map<string, string>();
  for (const [stack, id] of [...Object.entries(_debugIds ?? {}), ...Object.entries(_sentryDebugIds ?? {})]) {
    const url = FRAME.exec(stack)?.[2];
    // The first debug ID that a script registers is its own. Later ones belong to libraries that were bundled into it.
    if (url && !ids.has(url)) ids.set(url, id);
  }
  return ids;
}

/**
 * Finds a frame's debug ID. The RUM agent drops a URL's parentheses, and in Firefox and Safari all up to its last @.
 */
function debugIdOf(reportedUrl: string | undefined, ids: Map<string, string>): string | undefined {
  const fitting = new Set<string>();
  ids.forEach((id, url) => {
    const damaged = url.replace(/[()]/g, '');
    if ([url, damaged, damaged.replace(/.*@/, '')].includes(reportedUrl ?? '')) fitting.add(id);
  });
  // If the agent has made two scripts' URLs alike, the frame gets no debug ID rather than a wrong one.
  return fitting.size === 1 ? fitting.values().next().value : undefined;
}

/**
 * Adds debug IDs to a RUM payload's frames. It serves API version 3 too, since the agent shortens field names later.
 */
export function addDebugIds<Events extends object>(payload: Events): Events {
  const { errors = [] } = payload as Payload;
  if (!errors.length) return payload;
  const ids = registeredIds();
  for (const error of errors) {
    for (const frame of error?.exception?.stacktrace ?? []) {
      // An inline script gets no debug ID, because its lines count from the top of the page and its map does not fit
      // them.
      const id = frame.filename !== '(inline script)' && debugIdOf(frame.abs_path, ids);
      if (id) frame.abs_path += `#debugId=${id}`;
    }
  }
  return payload;
}

/**
 * Adds debug IDs to a stack trace in text, for OpenTelemetry: `URL:line:column` becomes `URL#debugId=ID:line:column`.
 */
export function stackWithDebugIds(stack: string): string {
  const ids = registeredIds();
  return stack.replace(new RegExp(FRAME.source, 'gm'), (line, before, url, position) =>
    ids.has(url) ? `${before}${url}#debugId=${ids.get(url)}${position}` : line,
  );
}

export default addDebugIds;
