import type { ApmDocument, StackFrame } from '../api/document.ts';
import type { SentFrame, SentStacktrace } from '../intake/elastic/events.ts';
import { prunedObject } from './free-form.ts';
import { filled, filledList, kept } from './values.ts';

function frameOf(sent: SentFrame): StackFrame {
  const number = kept(sent.lineno);
  const column = kept(sent.colno);
  const context = filled(sent.context_line);
  const pre = filledList(sent.pre_context);
  const post = filledList(sent.post_context);
  return {
    abs_path: filled(sent.abs_path),
    filename: filled(sent.filename),
    classname: filled(sent.classname),
    module: filled(sent.module),
    function: filled(sent.function),
    line: (number ?? column ?? context) === undefined ? undefined : { number, column, context },
    context: pre || post ? { pre, post } : undefined,
    vars: sent.vars ? prunedObject(sent.vars) : undefined,
    library_frame: filled(sent.library_frame),
    exclude_from_grouping: false,
  };
}

/** Spans that were sent with the same stack trace share one array of converted frames. */
const converted = new WeakMap<SentFrame[], StackFrame[]>();

export function stacktraceOf(sent: SentStacktrace | undefined): StackFrame[] | undefined {
  if (!sent?.length) return undefined;
  const frames = converted.get(sent) ?? sent.map(frameOf);
  converted.set(sent, frames);
  return frames;
}

export function stacktracesIn({ span, error }: ApmDocument): StackFrame[][] {
  const holders = error ? [...(error.exception ?? []), error.log] : [span];
  return holders.map((holder) => holder?.stacktrace).filter((frames) => frames !== undefined);
}
