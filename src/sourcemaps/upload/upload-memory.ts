import type { Reservation } from '../../platform/memory-budget.ts';
import { MIB, SECOND } from '../../platform/units.ts';

/**
 * A source map upload reserves this much memory, for one R2 object and its copy, a page of source text, and the text of
 * a small map with its Fleet artifact.
 */
const UPLOAD_BYTES = 6 * MIB;
/**
 * A source map upload's lists of source files and stored pages fit into `UPLOAD_BYTES` up to this size. Beyond it, the
 * upload reserves more memory in steps of this size.
 */
const LIST_STEP_BYTES = 2 * MIB;
const MEMORY_WAIT_MS = 20 * SECOND;

export class TooManyUploads extends Error {}

/** Reserves memory for an upload whose lists take `listBytes`, and throws `TooManyUploads` if none becomes free. */
export async function reserveForUpload(memory: Reservation, listBytes: number): Promise<void> {
  const bytes = UPLOAD_BYTES + listBytes - (listBytes % LIST_STEP_BYTES);
  if (!(await memory.resize(bytes, MEMORY_WAIT_MS))) throw new TooManyUploads('too many uploads are under way');
}
