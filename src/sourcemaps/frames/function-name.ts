// This module names a frame's function when the function's source is not available.
import type { StackFrame } from '../../api/document.ts';
import { flatString } from '../../platform/text.ts';
import { ANONYMOUS } from '../lookup/function-scopes.ts';
import { asSent, type Trace } from './trace.ts';

/** Chromium marks an awaiting frame as `async f`. Firefox writes the reason and a star, as in `promise callback*f`. */
const AWAITING = /^async(?: |$)|\*/;
/** Browsers add words around a function's name, as in `async Cart.add [as push]`, `new Cart` and `load/onDone<`. */
const AROUND_NAME = /^.*\*|^(?:(?:async|new|get|set)(?: |$))+| \[as .*$/g;
const IDENTIFIER = /^[\p{ID_Start}$_#][\p{ID_Continue}$]*$/u;
/**
 * Any function may be called under a name such as `apply` or `callback`, so such a name does not identify a function.
 */
const GENERIC_NAME =
  /^_*(?:call|apply|bind|then|catch|finally|next|forEach|map|flatMap|filter|reduce|find|some|every|sort|replace|fn|func|cb|callback|handler|listener|method|current|default|dispatchEvent|click|Promise|eval|require)$/;
/**
 * The RUM agent cuts a URL from Firefox at its last `@` and mistakes part of it for the function's name. Only a whole
 * URL shows that this did not happen.
 */
const WHOLE_URL = /^(?:[a-z][a-z\d+.-]*:|\/)/i;

/** Minifiers give functions names of up to three characters. */
export const looksMinified = (name: string): boolean => /^[\w$]{1,3}$/.test(name);

/** Returns true if the frame was awaiting a promise, and did not call the frame above it. */
export const isAwaiting = (sent: Pick<StackFrame, 'function'>): boolean => AWAITING.test(sent.function ?? '');

/**
 * Returns the function's name as the browser gave it, without what differs between browsers, or `undefined` if it is
 * anonymous.
 */
export function browserName(sent: Pick<StackFrame, 'function' | 'abs_path'>): string | undefined {
  const name = (sent.function ?? '').slice(0, 200).replace(AROUND_NAME, '').split(/[./]/).at(-1) ?? '';
  return IDENTIFIER.test(name) && WHOLE_URL.test(sent.abs_path ?? '/') ? name : undefined;
}

/**
 * Returns a function name that survives a rebuild. That is the browser's name if it is not minified, or else the name
 * at the application's call site. A library's call site is not used, because it names the library's own variable.
 */
export function stableName({ frames, searches }: Trace, at: number): string | undefined {
  const sent = asSent(frames[at] as StackFrame);
  const [caller, callSite] = [frames[at + 1], searches[at + 1]?.origin];
  const name = browserName(sent);
  if (name && !looksMinified(name)) return flatString(name);
  if (!caller || caller.library_frame || isAwaiting(asSent(caller)) || sent.function === ANONYMOUS) return undefined;
  return callSite?.name && !GENERIC_NAME.test(callSite.name) ? callSite.name : undefined;
}
