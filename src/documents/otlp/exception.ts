// This module makes an error from OpenTelemetry's `exception.*` attributes, or from a stack trace in a log's body.

import type { ErrorFields, Exception } from '../../api/document.ts';
import { joined } from '../../platform/text.ts';
import type { Attributes } from '../otel/attributes.ts';
import { filledList, filledSubstring } from '../values.ts';
import type { Origin } from './origin.ts';
import type { Section } from './stacks/frame.ts';
import { sectionsOf } from './stacks/parse.ts';

/** APM Server gives this message to an exception that has none. */
export const NO_MESSAGE = '[EMPTY]';

export const isException = (attributes: Attributes): boolean =>
  ['exception.type', 'exception.message'].some((name) => {
    const value = attributes.peek(name);
    return value && typeof value === 'string';
  });

function culpritIn(sections: Section[]): string | undefined {
  const frames = sections.flatMap((section) => section.frames);
  const frame = frames.find(({ library_frame }) => !library_frame) ?? frames[0];
  const place = frame?.filename ?? frame?.classname;
  return place && frame?.function ? joined(place, ' in ', frame.function) : (place ?? frame?.function);
}

const namesOf = ({ type, message }: Omit<Section, 'frames'>): Exception => ({
  message: filledSubstring(message) ?? NO_MESSAGE,
  type: filledSubstring(type),
});

/**
 * Removes the `exception.*` attributes and returns their error, if they make one. `body` is the text of an error-level
 * log, which makes an error if it is a stack trace. The caller sets the error's `id`.
 */
export function errorOf(attributes: Attributes, { sender }: Origin, body?: string): ErrorFields | undefined {
  const type = attributes.takeAsText('exception.type');
  const message = attributes.takeAsText('exception.message');
  const stack = attributes.takeAsText('exception.stacktrace');
  const handled = attributes.remove('exception.escaped') !== true;
  const text = stack ?? (body?.includes('\n') ? body : undefined);
  const sections = text ? sectionsOf(text, sender.fields.service?.language?.name ?? '', message) : [];
  const [first, ...causes] = sections;
  const hasFrames = sections.some(({ frames }) => frames.length);
  const sent = type || message ? { message: message ?? NO_MESSAGE, type } : undefined;
  const thrown = sent ?? (first && hasFrames ? namesOf(first) : undefined);
  if (!thrown) return undefined;
  if (!stack && !hasFrames) return { exception: [{ ...thrown, handled }] };
  const exception = [
    { ...thrown, handled, stacktrace: filledList(first?.frames) },
    ...causes.map((cause) => ({ ...namesOf(cause), handled, stacktrace: filledList(cause.frames) })),
  ];
  return { exception, culprit: culpritIn(sections), stack_trace: sent && first?.isComplete ? undefined : text };
}
