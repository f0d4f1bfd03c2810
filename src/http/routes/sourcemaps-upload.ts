// Turns an upload request into a stored map, or into an error that names the cause.

import { log, messageOf } from '../../log.ts';
import type { MapTarget } from '../../sourcemaps/artifact.ts';
import { addressOf } from '../../sourcemaps/matching/bundle-address.ts';
import { MapFault, MapTooLarge } from '../../sourcemaps/paging/map-fault.ts';
import type { MapRow } from '../../sourcemaps/registry.ts';
import { receiveMap } from '../../sourcemaps/upload.ts';
import type { AppContext } from '../context.ts';
import { HttpError } from '../replies.ts';
import { FIELD_NAMES, type Fields, MAX_MAP_FIELD_CHARACTERS, UploadForm } from './sourcemaps-form.ts';
import { inflated, tooLarge, uploadBody } from './sourcemaps-streams.ts';

interface Uploaded {
  row: MapRow;
  original?: string;
}

const invalid = (fault: string): HttpError =>
  new HttpError(400, `data validation error: error validating sourcemap: ${fault}`);

function targetOf(fields: Fields): MapTarget {
  const [service, version, bundle] = FIELD_NAMES.map((name) => {
    const value = fields[name]?.trim();
    if (value && [...value].length > MAX_MAP_FIELD_CHARACTERS) {
      throw invalid(`${name} has more than ${MAX_MAP_FIELD_CHARACTERS} characters`);
    }
    if (value && /\p{Cc}/u.test(value)) throw invalid(`${name} has a control character`);
    return value;
  });
  if (!service || !version || !bundle) throw invalid('bundle_filepath, service_name and service_version must be sent');
  if (!addressOf(bundle).file) throw invalid('bundle_filepath must be the URL or the path of a file');
  return { service, version, bundle };
}

async function store(c: AppContext, chunks: AsyncIterable<Uint8Array>, target: () => MapTarget): Promise<Uploaded> {
  try {
    const { original, commit } = await receiveMap(c.env, chunks);
    return { row: await commit(target()), original };
  } catch (error) {
    if (error instanceof HttpError) throw error;
    if (error instanceof MapFault) throw (error instanceof MapTooLarge ? tooLarge : invalid)(error.message);
    log.error('sourcemap_upload_failed', { error: messageOf(error) });
    throw new HttpError(
      503,
      `service unavailable: the source map could not be stored (${messageOf(error)}). Upload it again`,
    );
  }
}

export async function uploadForm(c: AppContext): Promise<Uploaded> {
  const type = c.req.header('content-type') ?? '';
  if (!/^multipart\/form-data/i.test(type))
    throw new HttpError(400, `data decoding error: invalid content type: ${type}`);
  const form = new UploadForm(type, uploadBody(c.req.raw));
  if (!(await form.findMap())) throw invalid('expected sourcemap to be sent as string, but got null');
  // Spares the sender the whole upload when the fields came first and one is wrong.
  if (FIELD_NAMES.every((name) => name in form.fields)) targetOf(form.fields);
  return store(c, inflated(form.mapChunks()), () => targetOf(form.fields));
}

export function uploadRaw(c: AppContext): Promise<Uploaded> {
  const target = targetOf(c.req.query());
  return store(c, uploadBody(c.req.raw), () => target);
}
