// This module makes an error from the `exception.*` attributes of a span event or a log record.

import type { ErrorFields, Exception, StackFrame } from '../../api/document.ts';
import { joined } from '../../platform/text.ts';
import type { Attributes } from '../otel/attributes.ts';
import type { Origin } from './origin.ts';
import { javaExceptions } from './stacks/java.ts';
import { framesOf } from './stacks/parse.ts';

export const isException = (attributes: Attributes): boolean =>
  ['exception.type', 'exception.message'].some((name) => {
    const value = attributes.peek(name);
    return value && typeof value === 'string';
  });

function culpritIn(frames: StackFrame[] = []): string | undefined {
  const frame = frames.find(({ library_frame }) => !library_frame) ?? frames[0];
  const place = frame?.filename ?? frame?.classname;
  return place && frame?.function ? joined(place, ' in ', frame.function) : (place ?? frame?.function);
}

/** Removes the `exception.*` attributes and returns their error, if they make one. The caller sets the error's `id`. */
export function errorOf(attributes: Attributes, { sender }: Origin): ErrorFields | undefined {
  const type = attributes.reserved('exception.type');
  const message = attributes.reserved('exception.message');
  const text = attributes.reserved('exception.stacktrace');
  const handled = attributes.remove('exception.escaped') !== true;
  if (!type && !message) return undefined;
  const exception: Exception = { message: message ?? '[EMPTY]', type, handled };
  if (!text) return { exception: [exception] };

  const language = sender.fields.service?.language?.name ?? '';
  // APM Server keeps neither the text nor a culprit for a Java stack trace that it can parse completely.
  const chain = language === 'java' ? javaExceptions(text, exception) : undefined;
  if (chain) return { exception: chain };
  exception.stacktrace = framesOf(text, language, message);
  return { exception: [exception], culprit: culpritIn(exception.stacktrace), stack_trace: text };
}
