// A `Trace` pairs the frames of a stack trace with the source map lookup of each.

import type { ApmDocument, StackFrame } from '../../api/document.ts';
import { stacktracesIn } from '../../documents/stacktrace.ts';
import { failedPropertyIn } from '../grouping/failed-property.ts';
import type { Search } from './frame-finder.ts';

export interface Trace {
  frames: StackFrame[];
  /** `searches[i]` is the source map lookup of `frames[i]`. A frame without a URL or a position has no lookup. */
  searches: (Search | undefined)[];
  isServer?: boolean;
}

/** Returns the function name and the URL that the sender gave, even if the frame has since been mapped. */
export const asSent = (frame: StackFrame): Pick<StackFrame, 'function' | 'abs_path'> =>
  frame.sourcemap?.updated && frame.original ? frame.original : frame;

export const hasMappedFrame = ({ searches }: Trace): boolean => searches.some((search) => search?.origin?.filename);

const CHROMIUM_AWAITING = /^async(?: |$)/;
const FIREFOX_FAILED_READ = /can't access property "([\w$]{1,80})"(?:, \S{1,200}\.([\w$]{1,80}) is )?/;

/**
 * Returns the document's stack traces, and adds a source map lookup to `searches` for each frame that has a URL and a
 * position. `serverFilter` is given for a server's error, and picks the frames to look up.
 */
export function tracesOf(
  document: ApmDocument,
  searches: Search[],
  serverFilter?: (frame: StackFrame, service: string) => boolean,
): Trace[] {
  const isServer = serverFilter !== undefined;
  const { service } = document;
  const searchFor = (frame: StackFrame): Search | undefined => {
    const { abs_path: url, line } = frame;
    if (!url || !service?.name || line?.number === undefined || line.column === undefined) return undefined;
    if (serverFilter && !serverFilter(frame, service.name)) return undefined;
    const search = {
      service: service.name,
      version: service.version ?? '',
      url,
      isServer,
      line: line.number,
      column: line.column,
      property: undefined,
      holder: undefined,
      failedProperty: undefined,
      isAwaiting: CHROMIUM_AWAITING.test(frame.function ?? ''),
      match: undefined,
      origin: undefined,
      reason: undefined,
      missKind: undefined,
    };
    searches.push(search);
    return search;
  };
  const traces = stacktracesIn(document).map((frames) => ({ frames, searches: frames.map(searchFor), isServer }));
  const thrown = document.error?.exception?.[0];
  const top = thrown?.stacktrace && traces[0]?.searches[0];
  if (!top) return traces;
  [, top.property, top.holder] = FIREFOX_FAILED_READ.exec(thrown.message ?? '') ?? [];
  top.failedProperty = failedPropertyIn(thrown.message);
  return traces;
}
