import { createHash } from 'node:crypto';
import xxhash from 'xxhash-wasm';
import type { ErrorFields, StackFrame } from '../api/document.ts';
import type { Settings } from '../settings/settings.ts';
import { otlpGroupingText } from '../sourcemaps/grouping/otlp-text.ts';
import type { Step } from './step.ts';

const { h64ToString } = await xxhash();

function framesText(frames: StackFrame[] = []): string {
  let text = '';
  for (const frame of frames) {
    if (!frame.exclude_from_grouping)
      text += (frame.module ?? frame.filename ?? frame.classname ?? '') + (frame.function ?? '');
  }
  return text;
}

function apmServerText(error: ErrorFields): string {
  const { exception: exceptions = [], log } = error;
  const types = exceptions.map(({ type }) => type).join('');
  const frames = exceptions.map(({ stacktrace }) => framesText(stacktrace)).join('') || framesText(log?.stacktrace);
  return (
    types + (log?.param_message ?? '') + frames ||
    exceptions.map(({ message }) => message).join('') ||
    log?.message ||
    // The error of a log event is grouped by its own fields. APM Server puts all such errors into one group.
    (error.type ?? error.message ?? error.stack_trace ?? '')
  );
}

/**
 * Returns an error's grouping key, which is a hash of `text`. By default that is the text that APM Server hashes. APM
 * Server 9 uses xxHash64, and versions 7 and 8 use MD5.
 */
export function groupingKey(error: ErrorFields, hash: Settings['groupingHash'], text = apmServerText(error)): string {
  return hash === 'md5' ? createHash('md5').update(text).digest('hex') : h64ToString(text);
}

/** Sets `error.grouping_key`. An Elastic backend agent's error gets APM Server's key unless it was source-mapped. */
export const setGroupingKey: Step = ({ document, groupingText, isFromOtlp }, { settings }) => {
  const { error } = document;
  // A server's error that waited in the queue for a source map, and got none, keeps the grouping key that it got on
  // arrival.
  if (!error || (error.grouping_key && groupingText === undefined)) return;
  const text = groupingText ?? (isFromOtlp ? otlpGroupingText(document) : undefined);
  error.grouping_key = groupingKey(error, settings.groupingHash, text);
};
