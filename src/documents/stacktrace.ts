import type { SentFrame, SentStacktrace } from '../intake/elastic/events.ts';
import { prunedObject } from './free-form.ts';
import type { ApmDocument, StackFrame } from './types.ts';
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

export const stacktraceOf = (sent: SentStacktrace | undefined): StackFrame[] | undefined =>
  filledList(sent)?.map(frameOf);

/** Every stack trace that the document holds. */
export function stacktracesIn({ span, error }: ApmDocument): StackFrame[][] {
  const holders = error ? [...(error.exception ?? []), error.log] : [span];
  return holders.map((holder) => holder?.stacktrace).filter((frames) => frames !== undefined);
}
