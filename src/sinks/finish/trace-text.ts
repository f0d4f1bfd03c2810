// Finishes a span or a transaction for our own templates by editing its JSON text. They are nearly all of the traffic,
// and parsing and serialising each again would cost as much as its intake did. A test holds the result to finish.ts.
import { parsedUserAgentOf } from './user-agent.ts';

const TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const OBSERVER = /,"observer":\{[^{}]*"version":"(\d+)[^"]*"(?=\})/;
const USER_AGENT = new RegExp(String.raw`,"user_agent":\{"original":(${TEXT})(?=\})`, 'y');
/** The event, a reference to the other kind if there is one, and the start of the span or transaction itself. */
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

/** Nothing for a document of another shape. An agent's free-form data all comes after `event`, and is never edited. */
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
