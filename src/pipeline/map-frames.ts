// Maps a browser's frames, and with SOURCEMAP_WAIT_SECONDS sets aside the errors that are to wait for their maps.
import type { Draft } from '../documents/types.ts';
import type { FrameMapper } from '../sourcemaps/frames/frame-mapper.ts';

/** Each group is a queue message. Errors past the last group share its wait. */
const MAX_WAITING_GROUPS = 4;

export interface Mapped {
  ready: Draft[];
  /** Left unmapped. The errors of a group lack the same maps, and so can be stored at the same time. */
  waiting: Draft[][];
}

function partition(drafts: Draft[], waitKeyOf: (draft: Draft) => string | undefined): Mapped {
  const byKey = Map.groupBy(drafts, waitKeyOf);
  const ready = byKey.get(undefined) ?? [];
  byKey.delete(undefined);
  const waiting = [...byKey.values()];
  if (waiting.length > MAX_WAITING_GROUPS) waiting.push(waiting.splice(MAX_WAITING_GROUPS - 1).flat());
  return { ready, waiting };
}

const throwingScriptOf = ({ document }: Draft): string | undefined =>
  document.error?.exception?.[0]?.stacktrace?.[0]?.abs_path;

export async function mapFrames(
  mapper: FrameMapper,
  drafts: Draft[],
  mayWait: boolean,
  isRepeatable: boolean,
): Promise<Mapped> {
  if (mayWait && isRepeatable) {
    // A resend has to make the same envelopes even if a map has arrived since, so the consumer maps all its errors.
    const mapped = partition(drafts, throwingScriptOf);
    await mapper.apply(mapped.ready);
    return mapped;
  }
  const missing = await mapper.apply(drafts, { leaveWaiting: mayWait });
  return mayWait ? partition(drafts, (draft) => missing.get(draft)) : { ready: drafts, waiting: [] };
}
