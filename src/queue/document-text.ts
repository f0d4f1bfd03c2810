// Serialises a document as JSON. The spans of one request share their stack traces, so each trace is serialised once.
import type { ApmDocument, StackFrame } from '../api/document.ts';
import { joined } from '../platform/text.ts';

const stackTexts = new WeakMap<StackFrame[], string>();
/**
 * This placeholder replaces a stack trace while the rest of its document is serialised. No sender can guess it, and its
 * rare first character is quick to find.
 */
let placeholder: string | undefined;

export function textOfDocument(document: ApmDocument): string {
  const { span } = document;
  if (!span?.stacktrace) return JSON.stringify(document);
  const stack = stackTexts.get(span.stacktrace) ?? JSON.stringify(span.stacktrace);
  stackTexts.set(span.stacktrace, stack);
  placeholder ??= joined('~', crypto.randomUUID());
  const text = JSON.stringify({ ...document, span: { ...span, stacktrace: placeholder } });
  const at = text.indexOf(placeholder);
  return text.slice(0, at - '"'.length) + stack + text.slice(at + placeholder.length + '"'.length);
}
