// An upload's share of the isolate's memory budget.
import { type Reservation, reserveMemory } from '../../platform/memory-budget.ts';
import { MIB, SECOND } from '../../platform/units.ts';

/** A pack and its copy on the way to R2, a page of source text, and the text of a small map with its artifact. */
const UPLOAD_BYTES = 6 * MIB;
/** Lists that grow with the map fit into `UPLOAD_BYTES` up to this size, and beyond it are reserved in steps of it. */
const LIST_STEP_BYTES = 2 * MIB;
const WAIT_FOR_ROOM_MS = 20 * SECOND;

export class NoRoomForUpload extends Error {}

export class UploadMemory {
  readonly #reservations: Reservation[] = [];

  /** Called before the first read and after each piece. Waits for room, and throws `NoRoomForUpload` if none comes. */
  async cover(listBytes: number): Promise<void> {
    for (const reservation of this.#reservations) reservation.renew();
    while (this.#reservations.length * LIST_STEP_BYTES <= listBytes) {
      const bytes = this.#reservations.length ? LIST_STEP_BYTES : UPLOAD_BYTES;
      const reservation = await reserveMemory(bytes, WAIT_FOR_ROOM_MS);
      if (!reservation) throw new NoRoomForUpload('too many uploads are under way');
      this.#reservations.push(reservation);
    }
  }

  release(): void {
    for (const reservation of this.#reservations) reservation.release();
  }
}
