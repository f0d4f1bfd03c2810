// This module adds debug IDs to scripts. The code that registers an ID goes at the top, so that it covers errors thrown
// while the script loads. It has a line of its own, so no column moves and the map needs only one more empty line.
import { encodingOf } from '../../platform/text-encoding.ts';
import { type BuildFiles, nameIn } from './build-files.ts';
import { isBinary } from './compression.ts';
import { debugIdFrom, debugIdInForce, debugIdsOf, registrationOf } from './debug-ids.ts';
import { type FoundMap, findMaps, mapCommentIn } from './find-maps.ts';
import { type MapJson, parseMap, sectionsOf } from './map-json.ts';

interface Injection {
  bundle: string;
  result: 'injected' | 'unchanged' | 'failed';
  debug_id?: string;
  problem?: string;
}

interface InjectOptions {
  /**
   * Returns the part of a script's name that is hashed into its debug ID, so that the ID depends on no other script.
   * Without this function, the name is hashed only if two scripts have the same code.
   */
  stableName?(bundle: string): string;
  /**
   * `isFresh` is true inside a bundler. There, a debug ID that a script's code registers, but that its `debugId`
   * comment or source map does not name, came from a bundled library.
   */
  isFresh?: boolean;
  /** A script gets no debug ID if this returns true for its map. */
  skip?(map: MapJson): boolean;
}

/** Scripts are read as Latin-1, which keeps every byte whatever their real encoding is. */
const BYTES = 'latin1';
const BYTE_ORDER_MARK = '\xef\xbb\xbf';
const LINE_BREAK = /\r\n?|\n/g;
/** This matches what may precede a script's first statement: space, a comment, or a directive such as "use strict". */
const PROLOGUE_PART =
  /\r\n?|\n|[ \t]+|(?:#!|\/\/).*|\/\*[\s\S]*?\*\/|("[^"\\\n]*"|'[^'\\\n]*')(?=[ \t]*(?:[;\r\n]|\/[/*]|$))([ \t]*;)?/gy;

/**
 * Finds the start of the last line before any code, and the directives after it, which must be repeated to stay in
 * force.
 */
function placeForRegistration(code: string): { at: number; directives: string } {
  const start = code.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0;
  let at = start;
  let directives = '';
  let isStatementOpen = false;
  for (const { 0: part, 1: directive, 2: semicolon, index } of code.slice(start).matchAll(PROLOGUE_PART)) {
    if (directive) {
      directives += `${directive};`;
      isStatementOpen ||= !semicolon;
    } else if (/^[\r\n]/.test(part) && !isStatementOpen) {
      at = start + index + part.length;
      directives = '';
    }
  }
  return { at, directives };
}

/** Shifts the map's mappings down for a new script line that is inserted before `line`, which counts from 0. */
function insertLine(map: MapJson, line: number): void {
  for (const { offset, map: part } of sectionsOf(map)) {
    if (offset.line >= line) offset.line++;
    else insertLine(part, line - offset.line);
  }
  if (typeof map.mappings !== 'string') return;
  const lines = map.mappings.split(';');
  if (line < lines.length) map.mappings = lines.toSpliced(line, 0, '').join(';');
}

const withoutIdComment = (code: string): string => code.replace(/^\/\/# debugId=.*/gm, '').trimEnd();

/** Splits off a script's final `sourceMappingURL` comment, which must stay last because many tools look only there. */
function splitAtMapComment(script: string): [code: string, comment: string] {
  const comment = mapCommentIn(script);
  const isLast = comment && !withoutIdComment(script.slice(comment.index + comment[0].length));
  return isLast ? [script.slice(0, comment.index), script.slice(comment.index)] : [script, ''];
}

/** Returns the script with code that registers the debug ID, and adjusts `map` in place for the added line. */
function register(script: string, map: MapJson, id: string, hasComment: boolean): string {
  const { at, directives } = placeForRegistration(script);
  const before = script.slice(0, at);
  // The source map may already allow for the inserted debug ID line, if an earlier injection was interrupted or another
  // script shares the map.
  if (map.x_debug_id_line === undefined) {
    const line = before.match(LINE_BREAK)?.length ?? 0;
    insertLine(map, line);
    map.x_debug_id_line = line;
  }
  const [code, comment] = splitAtMapComment(`${before}${directives}${registrationOf(id)}\n${script.slice(at)}`);
  return hasComment ? code + comment : `${code}${code.endsWith('\n') ? '' : '\n'}//# debugId=${id}\n${comment}`;
}

function withInlineMap(script: string, map: Buffer): string {
  const url = mapCommentIn(script)?.[1] ?? '';
  const at = script.lastIndexOf(url);
  return `${script.slice(0, at)}data:application/json;base64,${map.toString('base64')}${script.slice(at + url.length)}`;
}

/**
 * Works out how to add debug IDs to a build, without writing. `changes` holds the new content by path, with each source
 * map before its script.
 */
export function injectDebugIds(
  files: BuildFiles,
  { stableName, isFresh, skip }: InjectOptions = {},
): { injections: Injection[]; changes: Map<string, Buffer>; withoutMap: string[] } {
  const { maps, withoutMap } = findMaps(files);
  const changes = new Map<string, Buffer>();
  const derived = new Set<string>();

  function deriveId(script: string, bundle: string): string {
    const code = withoutIdComment(splitAtMapComment(script)[0]);
    const id = debugIdFrom(`${code}\n${stableName?.(bundle) ?? ''}`);
    // Two sources can minify to the same code, and each script still needs its own debug ID to find its own map.
    if (derived.has(id)) return debugIdFrom(`${id} ${bundle}`);
    derived.add(id);
    return id;
  }

  function injectInto({ bundle, mapPath, read }: FoundMap, scriptPath: string): Injection[] {
    const bytes = files.read(scriptPath);
    const { map, problem: fault } = parseMap(changes.get(mapPath ?? '') ?? read());
    const failed = (problem: string): Injection[] => [{ bundle, result: 'failed', problem }];
    if (encodingOf(bytes) !== 'utf-8') return failed('the script is in UTF-16; save it as UTF-8');
    if (isBinary(bytes)) return failed('the script is compressed; add debug IDs before compressing the build');
    if (!map) return failed(`${mapPath ? nameIn(files, mapPath) : 'its inline map'} is not a source map: ${fault}`);
    if (skip?.(map)) return [];

    const original = bytes.toString(BYTES);
    const ids = debugIdsOf(original, map);
    if (isFresh && ids.registered !== (ids.inComment ?? ids.inMap)) ids.registered = undefined;
    const id = debugIdInForce(ids) ?? deriveId(original, bundle);
    if (ids.registered && (ids.inMap === id || !mapPath)) return [{ bundle, result: 'unchanged', debug_id: id }];

    const script = ids.registered ? original : register(original, map, id, Boolean(ids.inComment));
    const mapBytes = Buffer.from(JSON.stringify({ ...map, debugId: id, debug_id: map.debug_id && id }));
    if (mapPath) changes.set(mapPath, mapBytes);
    if (!ids.registered)
      changes.set(scriptPath, Buffer.from(mapPath ? script : withInlineMap(script, mapBytes), BYTES));
    return [{ bundle, result: 'injected', debug_id: id }];
  }

  const injections = maps.flatMap((map) => (map.scriptPath ? injectInto(map, map.scriptPath) : []));
  return { injections, changes, withoutMap };
}
