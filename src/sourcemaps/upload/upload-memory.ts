import type { Reservation } from '../../platform/memory-budget.ts';
import { MIB, SECOND } from '../../platform/units.ts';

/** An upload holds a pack and its copy for R2, a page of source text, and the text of a small map with its artifact. */
const UPLOAD_BYTES = 6 * MIB;
/** The lists that grow with a map fit into `UPLOAD_BYTES` up to this size, and beyond it are reserved in such steps. */
const LIST_STEP_BYTES = 2 * MIB;
const MEMORY_WAIT_MS = 20 * SECOND;

export class TooManyUploads extends Error {}

/** Reserves memory for an upload whose lists take `listBytes`, and throws `TooManyUploads` if none becomes free. */
export async function reserveForUpload(memory: Reservation, listBytes: number): Promise<void> {
  const bytes = UPLOAD_BYTES + listBytes - (listBytes % LIST_STEP_BYTES);
  if (!(await memory.resize(bytes, MEMORY_WAIT_MS))) throw new TooManyUploads('too many uploads are under way');
}
