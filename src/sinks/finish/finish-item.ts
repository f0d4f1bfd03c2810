// Finishes a document that is JSON text. A span's stack trace is most of that text, and finishing never reads it, so it
// is set aside as text while the rest is parsed and serialised.
import type { ApmDocument } from '../../documents/types.ts';
import type { BulkItem } from '../../queue/bulk-items.ts';
import type { Finisher, Placed } from './finish.ts';

const STACKTRACE_KEY = '"stacktrace":';
/** How a backend's last frame ends. Neither text can stand inside a JSON string, where its quotes would be escaped. */
const STACKTRACE_END = '"exclude_from_grouping":false}]';

export function asItem(id: string, { index, document, dynamicTemplates }: Placed): BulkItem {
  return { index, id, source: JSON.stringify(document), dynamicTemplates };
}

/** The span with its id in place of its stack trace. Nothing if those texts came from an agent's own data. */
function parseAround({ id, source }: BulkItem, start: number, end: number): ApmDocument | undefined {
  try {
    const document = JSON.parse(`${source.slice(0, start)}"${id}"${source.slice(end)}`);
    return document.span?.stacktrace === id ? document : undefined;
  } catch {
    return undefined;
  }
}

export function finishItem(finish: Finisher, item: BulkItem): BulkItem {
  const { index, id, source } = item;
  const keyAt = index.startsWith('traces-') ? source.indexOf(`${STACKTRACE_KEY}[`) : -1;
  const lastFrameEnd = keyAt < 0 ? -1 : source.lastIndexOf(STACKTRACE_END);
  const [start, end] = [keyAt + STACKTRACE_KEY.length, lastFrameEnd + STACKTRACE_END.length];
  const span = lastFrameEnd > keyAt ? parseAround(item, start, end) : undefined;
  const finished = asItem(id, finish(index, span ?? JSON.parse(source)));
  if (span) finished.source = finished.source.replace(`"${id}"`, () => source.slice(start, end));
  return finished;
}
