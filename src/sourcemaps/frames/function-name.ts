// What can be said of a frame's function without its source.
import type { StackFrame } from '../../api/document.ts';
import { flatString } from '../../platform/text.ts';
import { ANONYMOUS } from '../lookup/function-scopes.ts';
import { asSent, type Trace } from './trace.ts';

/** Chromium writes `async f`. Firefox puts a cause before a star, as in `promise callback*f`. */
const AWAITING = /^async(?: |$)|\*/;
/** Browsers describe a call around its name, as in `async Cart.add [as push]`, `new Cart` and `load/onDone<`. */
const AROUND_NAME = /^.*\*|^(?:(?:async|new|get|set)(?: |$))+| \[as .*$/g;
const IDENTIFIER = /^[\p{ID_Start}$_#][\p{ID_Continue}$]*$/u;
/** Names under which any function may be called, and which therefore say nothing about it. */
const STAND_IN =
  /^_*(?:call|apply|bind|then|catch|finally|next|forEach|map|flatMap|filter|reduce|find|some|every|sort|replace|fn|func|cb|callback|handler|listener|method|current|default|dispatchEvent|click|Promise|eval|require)$/;
/** The RUM agent cuts a URL of Firefox's at its last `@`, and then takes a part of the rest for the function's name. */
const WHOLE_URL = /^(?:[a-z][a-z\d+.-]*:|\/)/i;

/** Minifiers use up to three characters. */
export const looksMinified = (name: string): boolean => /^[\w$]{1,3}$/.test(name);

/** Whether the frame had been waiting, instead of calling the frame above it. */
export const isAwaiting = (sent: Pick<StackFrame, 'function'>): boolean => AWAITING.test(sent.function ?? '');

/** The function's own name as the browser saw it, the same in every browser. Nothing for an anonymous one. */
export function browserName(sent: Pick<StackFrame, 'function' | 'abs_path'>): string | undefined {
  const name = (sent.function ?? '').slice(0, 200).replace(AROUND_NAME, '').split(/[./]/).at(-1) ?? '';
  return IDENTIFIER.test(name) && WHOLE_URL.test(sent.abs_path ?? '/') ? name : undefined;
}

/**
 * A name that a new build keeps: the browser's if it was not minified, or else the one that the application called the
 * function by. A library calls functions by the names of its own variables.
 */
export function lastingName({ frames, searches }: Trace, at: number): string | undefined {
  const sent = asSent(frames[at] as StackFrame);
  const [caller, callSite] = [frames[at + 1], searches[at + 1]?.origin];
  const name = browserName(sent);
  if (name && !looksMinified(name)) return flatString(name);
  if (!caller || caller.library_frame || isAwaiting(asSent(caller)) || sent.function === ANONYMOUS) return undefined;
  return callSite?.name && !STAND_IN.test(callSite.name) ? callSite.name : undefined;
}
