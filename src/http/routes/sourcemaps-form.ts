// This module reads a multipart upload as a stream. It passes the map on as it arrives, before or after the other
// fields.
import { decodeField, type MultipartError, make, type Parser } from 'multipasta';
import { HttpError } from '../replies.ts';

/**
 * A service name, version or bundle path may be this long. Intake cuts an event's service name and version to the same
 * length.
 */
export const MAX_MAP_FIELD_CHARACTERS = 1024;
/** A source map upload needs four multipart parts. The limit is higher because tools add a few of their own. */
const MAX_MAP_FORM_PARTS = 32;

export const FIELD_NAMES = ['service_name', 'service_version', 'bundle_filepath'] as const;
export type Fields = Partial<Record<(typeof FIELD_NAMES)[number], string>>;

const DASH = 0x2d;

const isField = (name: string): name is keyof Fields => FIELD_NAMES.some((field) => field === name);
const malformed = (fault: string): HttpError => new HttpError(400, `data decoding error: the form ${fault}`);

function faultOf(error: MultipartError): HttpError {
  if (error._tag === 'InvalidBoundary')
    return malformed('has no boundary in its Content-Type. Let the client set that header');
  if (error._tag === 'EndNotReached') return malformed('ends before its closing boundary');
  if (error._tag !== 'ReachedLimit') return malformed('has a part with malformed headers');
  if (error.limit === 'MaxParts') return malformed(`has more than ${MAX_MAP_FORM_PARTS} parts`);
  return malformed(`has a field of more than ${MAX_MAP_FIELD_CHARACTERS} characters`);
}

export class UploadForm {
  readonly fields: Fields = {};
  readonly #body: AsyncIterator<Uint8Array>;
  readonly #parser: Parser;
  readonly #chunks: Uint8Array[] = [];
  #held: Uint8Array = new Uint8Array();
  #hasMap = false;
  #isDone = false;

  constructor(contentType: string, body: AsyncIterator<Uint8Array>) {
    this.#body = body;
    this.#parser = make({
      headers: { 'content-type': contentType },
      maxParts: MAX_MAP_FORM_PARTS,
      maxFieldSize: 4 * MAX_MAP_FIELD_CHARACTERS,
      // Unknown multipart parts count as files, so that they are not buffered. So does the source map, even if it is
      // sent as a text field.
      isFile: ({ name }) => !isField(name),
      onField: (info, value) => {
        if (isField(info.name)) this.fields[info.name] = decodeField(info, value);
      },
      onFile: ({ name }) => {
        if (name !== 'sourcemap') return () => undefined;
        if (this.#hasMap) throw malformed('has more than one sourcemap. Upload each in a request of its own');
        this.#hasMap = true;
        return (chunk) => chunk && this.#chunks.push(chunk);
      },
      onError: (error) => {
        if (!this.#isDone) throw faultOf(error);
      },
      onDone: () => {
        this.#isDone = true;
      },
    });
  }

  /** Reads the form up to the start of the map. Returns false if the form has no map. */
  async findMap(): Promise<boolean> {
    while (!this.#hasMap && (await this.#advance()));
    return this.#hasMap;
  }

  /**
   * Yields the uploaded source map's bytes. The generator ends only when the whole multipart form has been read, so
   * `fields` is then complete.
   */
  async *mapChunks(): AsyncGenerator<Uint8Array> {
    do yield* this.#chunks.splice(0);
    while (await this.#advance());
    yield* this.#chunks;
  }

  async #advance(): Promise<boolean> {
    const { done, value } = await this.#body.next();
    if (done) {
      this.#parser.write(this.#held);
      this.#parser.end();
      if (!this.#isDone) throw faultOf({ _tag: 'EndNotReached' });
    } else if (!this.#isDone) this.#write(value);
    return !done;
  }

  /**
   * The multipart parser misses the end of a form if a chunk ends between its last two dashes, so trailing dashes are
   * kept for the next chunk.
   */
  #write(chunk: Uint8Array): void {
    const bytes = this.#held.length ? Buffer.concat([this.#held, chunk]) : chunk;
    const dashes = bytes.at(-1) === DASH ? 1 + Number(bytes.at(-2) === DASH) : 0;
    this.#parser.write(bytes.subarray(0, bytes.length - dashes));
    this.#held = bytes.subarray(bytes.length - dashes);
  }
}
