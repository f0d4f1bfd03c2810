// This file finishes a span or a transaction for our own templates by editing its JSON text, because parsing and
// serialising each one again would cost as much as its intake. It relies on the order in which documents/draft.ts and
// the span and transaction files set keys. A test checks that the result equals that of finish.ts.
import { parsedUserAgentOf } from './user-agent.ts';

const TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const OBSERVER = /,"observer":\{[^{}]*"version":"(\d+)[^"]*"(?=\})/;
const USER_AGENT = new RegExp(String.raw`,"user_agent":\{"original":(${TEXT})(?=\})`, 'y');
/**
 * This matches `event`, an optional object with only an id, and the start of the `span` or `transaction` object itself.
 */
const EVENT = new RegExp(
  String.raw`,"event":\{"outcome":"(\w+)"(?:,"duration":(\d+))?\}` +
    String.raw`((?:,"(?:span|transaction)":\{"id":${TEXT}(?:,"kind":"\w+")?\})?` +
    String.raw`,"(span|transaction)":\{)(?="id":${TEXT},"(?:name|type|sampled)":)`,
  'y',
);
const SUCCESS_COUNTS: Record<string, string> = { success: ',"success_count":1', failure: ',"success_count":0' };

function matchAt(pattern: RegExp, source: string, position: number): RegExpExecArray | null {
  pattern.lastIndex = position;
  return position < 0 ? null : pattern.exec(source);
}

const endOf = (match: RegExpExecArray): number => match.index + match[0].length;

/**
 * Returns the finished JSON text, or `undefined` if the document's keys are not in the expected order. An agent's
 * free-form data always comes after `event`, so it is never edited by mistake.
 */
export function finishTraceText(source: string): string | undefined {
  const observer = OBSERVER.exec(source);
  const event = matchAt(EVENT, source, source.indexOf(',"event":{'));
  if (!observer || !event) return undefined;
  const userAgentAt = source.indexOf(',"user_agent":{');
  const userAgent = userAgentAt < event.index ? matchAt(USER_AGENT, source, userAgentAt) : null;
  if (userAgentAt >= 0 && !userAgent) return undefined;

  const [, outcome = '', nanoseconds = 0, uptoKind, kind] = event;
  const original: string = userAgent ? JSON.parse(userAgent[1] ?? '""') : '';
  const parsedUserAgent = original && `,${JSON.stringify(parsedUserAgentOf(original)).slice(1, -1)}`;
  const userAgentEnd = endOf(userAgent ?? observer);
  return (
    `${source.slice(0, endOf(observer))},"version_major":${observer[1]}` +
    `${source.slice(endOf(observer), userAgentEnd)}${parsedUserAgent}${source.slice(userAgentEnd, event.index)}` +
    `,"processor":{"event":"${kind}"},"event":{"outcome":"${outcome}"${SUCCESS_COUNTS[outcome] ?? ''}}` +
    `${uptoKind}"duration":{"us":${Math.trunc(Number(nanoseconds) / 1000)}},${source.slice(endOf(event))}`
  );
}
