// This module explains how one frame would be mapped right now, by running the same lookup as intake.

import type { SourceMapExplanation } from '../../api/sourcemaps.ts';
import { debugIdIn } from '../../platform/debug-id.ts';
import type { Env } from '../../platform/env.ts';
import type { Settings } from '../../settings/settings.ts';
import type { Origin } from '../lookup/origins.ts';
import { forgetCatalogue } from '../matching/catalogue.ts';
import { infoOf, mapBySeq } from '../matching/registry.ts';
import { FrameFinder, type Search } from './frame-finder.ts';
import { isLibraryOrigin } from './library-code.ts';

function describeOrigin(origin: Origin, settings: Settings): SourceMapExplanation['original'] {
  const { filename, line, column, classname, context, contextLine } = origin;
  const lines = { pre: context?.pre ?? [], line: contextLine ?? '', post: context?.post ?? [] };
  return {
    filename,
    line,
    column,
    function: origin.function,
    classname,
    library_frame: isLibraryOrigin(origin, settings),
    context: context || contextLine ? lines : undefined,
  };
}

function remarkOn(origin: Origin): string {
  if (origin.function) return `, in ${origin.classname ? `${origin.classname}.` : ''}${origin.function}.`;
  const cause =
    origin.context || origin.contextLine
      ? 'The source cannot be parsed there'
      : 'The map has no text for that line in sourcesContent';
  return `. ${cause}, so the function keeps the browser's name or is named after its call site.`;
}

export async function explainFrame(env: Env, settings: Settings, frame: Search): Promise<SourceMapExplanation> {
  forgetCatalogue();
  // A path without a host may be a page's or a server's, so it is looked up as both.
  const asServer: Search[] = /^https?:/i.test(frame.url) ? [] : [{ ...frame, isServer: true }];
  await new FrameFinder(env, settings).find([frame, ...asServer]);
  const search = [frame, ...asServer].find(({ match }) => match?.map) ?? frame;
  const { origin, reason = '', match } = search;
  const row = match?.map && (await mapBySeq(env.DB, match.map.seq));
  const sourcemap = row ? infoOf(row) : undefined;
  if (!origin || !match?.map) return { mapped: false, explanation: reason, sourcemap };
  const { service, version, host, path, debug_id } = match.map;
  const isByDebugId = !version || debug_id === debugIdIn(search.url);
  const map = isByDebugId
    ? `with debug ID ${debug_id}`
    : `uploaded for ${host}${path} under service ${service}, version ${version}`;
  const place = `${origin.filename ?? 'a source without a name'}:${origin.line}:${origin.column}`;
  const explanation = `The map ${map} leads to ${place}${remarkOn(origin)}`;
  return { mapped: true, explanation, sourcemap, original: describeOrigin(origin, settings) };
}
