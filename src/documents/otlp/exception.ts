// The four `exception.*` attributes, of a span event or a log record, as an error.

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

/** Takes the four attributes out, whether or not they make an error. The error's `id` is left to the caller. */
export function errorOf(attributes: Attributes, { sender }: Origin): ErrorFields | undefined {
  const type = attributes.reserved('exception.type');
  const message = attributes.reserved('exception.message');
  const text = attributes.reserved('exception.stacktrace');
  const handled = attributes.remove('exception.escaped') !== true;
  if (!type && !message) return undefined;
  const exception: Exception = { message: message ?? '[EMPTY]', type, handled };
  if (!text) return { exception: [exception] };

  const language = sender.fields.service?.language?.name ?? '';
  // A Java trace that parses whole says nothing more as text, and APM Server keeps neither that nor a culprit.
  const chain = language === 'java' ? javaExceptions(text, exception) : undefined;
  if (chain) return { exception: chain };
  exception.stacktrace = framesOf(text, language, message);
  return { exception: [exception], culprit: culpritIn(exception.stacktrace), stack_trace: text };
}
