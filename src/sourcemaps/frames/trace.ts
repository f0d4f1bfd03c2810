// A stack trace beside what was found out about its frames.

import type { ApmDocument, StackFrame } from '../../api/document.ts';
import { stacktracesIn } from '../../documents/stacktrace.ts';
import type { Search } from './frame-finder.ts';

export interface Trace {
  frames: StackFrame[];
  /** By the index of the frame. One without a URL and a position has none. */
  searches: (Search | undefined)[];
}

/** The name and the URL that the browser gave, whether or not the frame has been rewritten. */
export const asSent = (frame: StackFrame): Pick<StackFrame, 'function' | 'abs_path'> =>
  frame.sourcemap?.updated && frame.original ? frame.original : frame;

const CHROMIUM_AWAITING = /^async(?: |$)/;
const FIREFOX_FAILED_READ = /can't access property "([\w$]{1,80})"/;

/** Adds a search to `searches` for each frame that has a URL and a position. */
export function tracesOf(document: ApmDocument, searches: Search[]): Trace[] {
  const { service } = document;
  const searchFor = (frame: StackFrame): Search | undefined => {
    const { abs_path: url, line } = frame;
    if (!url || !service?.name || line?.number === undefined || line.column === undefined) return undefined;
    const search = {
      service: service.name,
      version: service.version ?? '',
      url,
      line: line.number,
      column: line.column,
      property: undefined,
      isAwaiting: CHROMIUM_AWAITING.test(frame.function ?? ''),
      match: undefined,
      origin: undefined,
      reason: undefined,
      missKind: undefined,
    };
    searches.push(search);
    return search;
  };
  const traces = stacktracesIn(document).map((frames) => ({ frames, searches: frames.map(searchFor) }));
  const thrown = document.error?.exception?.[0];
  const top = thrown?.stacktrace && traces[0]?.searches[0];
  if (top) top.property = FIREFOX_FAILED_READ.exec(thrown.message ?? '')?.[1];
  return traces;
}
