// A stack trace beside what was found out about its frames.
import type { StackFrame } from '../documents/types.ts';
import type { Search } from './frame-finder.ts';

export interface Trace {
  frames: StackFrame[];
  /** By the index of the frame. One without a URL and a position has none. */
  searches: (Search | undefined)[];
}

/** The name and the URL that the browser gave, whether or not the frame has been rewritten. */
export const asSent = (frame: StackFrame): Pick<StackFrame, 'function' | 'abs_path'> =>
  frame.sourcemap?.updated && frame.original ? frame.original : frame;
