// This module turns an upload request into a stored source map, or into an HTTP error that names the cause.

import { log, messageOf } from '../../platform/log.ts';
import { lacksMigration, MISSING_MIGRATION_ADVICE } from '../../platform/migrations.ts';
import { DAY } from '../../platform/units.ts';
import { addressOf } from '../../sourcemaps/matching/bundle-address.ts';
import type { MapTarget } from '../../sourcemaps/upload/artifact.ts';
import { MapFault, MapTooLarge } from '../../sourcemaps/upload/paging/map-fault.ts';
import { type ChooseTarget, type UploadedMap, uploadMap } from '../../sourcemaps/upload/upload.ts';
import { TooManyUploads } from '../../sourcemaps/upload/upload-memory.ts';
import type { AppContext } from '../context.ts';
import { HttpError, RETRY_AFTER_SECONDS } from '../replies.ts';
import { FIELD_NAMES, type Fields, MAX_MAP_FIELD_CHARACTERS, UploadForm } from './sourcemaps-form.ts';
import { inflated, tooLarge, uploadBody } from './sourcemaps-streams.ts';

const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:?\d\d)$/;

const invalid = (fault: string): HttpError =>
  new HttpError(400, `data validation error: error validating sourcemap: ${fault}`);

/** Validates the fields of an upload. A field that was not sent becomes an empty string. */
function checkedFields(fields: Fields): MapTarget {
  const [service = '', version = '', bundle = ''] = FIELD_NAMES.map((name) => {
    const value = fields[name]?.trim();
    if (value && [...value].length > MAX_MAP_FIELD_CHARACTERS) {
      throw invalid(`${name} has more than ${MAX_MAP_FIELD_CHARACTERS} characters`);
    }
    if (value && /\p{Cc}/u.test(value)) throw invalid(`${name} has a control character`);
    return value;
  });
  if (bundle && !addressOf(bundle).file) throw invalid('bundle_filepath must be the URL or the path of a file');
  return { service, version, bundle };
}

function targetOf(fields: Fields, debugId: string | undefined): MapTarget {
  const target = checkedFields(fields);
  if (debugId || (target.service && target.version && target.bundle)) return target;
  throw invalid('bundle_filepath, service_name and service_version must be sent');
}

/** Parses `uploaded_at`. A time in the future counts as now, because it would block later imports of the map. */
function creationTime(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const time = ISO_TIME.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(time)) throw invalid('uploaded_at must be a time such as 2026-01-31T12:00:00Z');
  return Math.min(time, Date.now());
}

async function store(c: AppContext, chunks: AsyncIterable<Uint8Array>, target: ChooseTarget): Promise<UploadedMap> {
  try {
    return await uploadMap(c.env, chunks, target);
  } catch (error) {
    if (error instanceof HttpError) throw error;
    if (error instanceof MapFault) throw (error instanceof MapTooLarge ? tooLarge : invalid)(error.message);
    if (!(error instanceof TooManyUploads)) log.error('sourcemap_upload_failed', { error: messageOf(error) });
    const cause = lacksMigration(error) ? MISSING_MIGRATION_ADVICE : messageOf(error);
    const message = `service unavailable: the source map could not be stored (${cause}). Upload it again`;
    throw new HttpError(503, message, { 'Retry-After': String(RETRY_AFTER_SECONDS) });
  }
}

export async function uploadForm(c: AppContext): Promise<UploadedMap> {
  const type = c.req.header('content-type') ?? '';
  if (!/^multipart\/form-data/i.test(type))
    throw new HttpError(400, `data decoding error: invalid content type: ${type}`);
  const form = new UploadForm(type, uploadBody(c.req.raw));
  if (!(await form.findMap())) throw invalid('expected sourcemap to be sent as string, but got null');
  // If a form field that came before the source map is wrong, the upload is refused before the map is read.
  checkedFields(form.fields);
  return store(c, inflated(form.mapChunks()), (debugId) => targetOf(form.fields, debugId));
}

export async function uploadRaw(c: AppContext): Promise<UploadedMap> {
  const fields = c.req.query();
  checkedFields(fields);
  const createdAt = creationTime(fields.uploaded_at);
  const uploaded = await store(c, uploadBody(c.req.raw), (debugId) => ({ ...targetOf(fields, debugId), createdAt }));
  const { maxAgeDays } = c.get('settings').sourceMaps;
  if (maxAgeDays && uploaded.row.uploaded_at < Date.now() - maxAgeDays * DAY) {
    uploaded.warnings.push('the map is older than SOURCEMAP_MAX_AGE_DAYS, so it will be deleted within minutes');
  }
  return uploaded;
}
