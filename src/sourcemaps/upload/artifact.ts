// Kibana's API describes a source map as a Fleet artifact. The digest of the artifact's body is also our id for the
// map.

import { deflateSync, inflateSync } from 'node:zlib';
import { sha256Of } from '../../platform/digest.ts';
import { MIB } from '../../platform/units.ts';
import { readObject } from '../lookup/blocks.ts';
import { type Header, headerKey, packKey } from '../lookup/format.ts';
import type { MapRow } from '../matching/registry.ts';

/** Kibana limits an upload to this size, so our Kibana routes return the whole text of any map up to this size. */
export const MAX_ECHOED_MAP_BYTES = MIB;

export interface MapTarget {
  service: string;
  version: string;
  bundle: string;
}

/**
 * Returns the body of a map's artifact. A map that is too large to return is replaced by an empty map that carries its
 * digest.
 */
export function artifactBody(map: MapTarget & { sha256: string }, original: string | undefined): string {
  const fields = JSON.stringify({ serviceName: map.service, serviceVersion: map.version, bundleFilepath: map.bundle });
  const sourceMap = original ?? JSON.stringify({ version: 3, sources: [], mappings: '', x_sha256: map.sha256 });
  return `${fields.slice(0, -1)},"sourceMap":${sourceMap}}`;
}

/**
 * Returns a map's artifact as JSON text. Kibana encodes the body in its reply to an upload, and decodes it in a
 * listing.
 */
export function artifactJson(
  row: MapRow,
  original: string | undefined,
  form: 'encoded' | 'decoded',
  warnings: string[] = [],
): string {
  const body = artifactBody(row, original);
  const encoded = deflateSync(body, { level: 1 });
  const identifier = `${row.service}-${row.version}`;
  const fields = JSON.stringify({
    type: 'sourcemap',
    identifier,
    id: `apm:${identifier}-${row.id}`,
    relative_url: `/api/fleet/artifacts/${identifier}/${row.id}`,
    created: new Date(row.uploaded_at).toISOString(),
    packageName: 'apm',
    compressionAlgorithm: 'zlib',
    encryptionAlgorithm: 'none',
    decodedSha256: row.id,
    decodedSize: Buffer.byteLength(body),
    encodedSha256: sha256Of(encoded),
    encodedSize: encoded.length,
    warnings: warnings.length ? warnings : undefined,
  });
  return `${fields.slice(0, -1)},"body":${form === 'encoded' ? `"${encoded.toString('base64')}"` : body}}`;
}

export const idOfArtifact = (artifactId: string): string => artifactId.slice(artifactId.lastIndexOf('-') + 1);

export async function readOriginal(bucket: R2Bucket, { content, size }: MapRow): Promise<string | undefined> {
  if (size > MAX_ECHOED_MAP_BYTES) return undefined;
  const { original }: Header = JSON.parse(inflateSync(await readObject(bucket, headerKey(content))).toString());
  if (!original) return undefined;
  const [pack, offset, length] = original;
  return inflateSync(await readObject(bucket, packKey(content, pack), { offset, length })).toString();
}
