// This module parses PHP's stack traces. OpenTelemetry's SDK writes them in Java's form, and PHP itself as numbered
// calls, with the root cause first and each later exception after `Next`.
import { framesIn, headingIn, type Place, type Section, splitBefore } from './frame.ts';
import { javaSections } from './java.ts';

const CALL = /^#\d+ (?:(.+?)\((\d+)\)|\[internal function\]): (?:([^\s(]+?)(?:->|::))?([^\s(]+)\(|^#\d+ (\{main\})/;
const THROWN_AT = / (?:in|at) (\S+):(\d+)\)?$/;
/** The name of a closure or an anonymous class holds its path and line, and that of a proxy class holds a hash. */
const PLACE_IN_NAME =
  /(?<=\{closure):.*?:\d+(?:\}:\d+)*(?=\})|(?<=@anonymous)\0?[^\s$]*\$[\da-f]+|(?<=Container)\w{7}(?=[.\\]App_)/g;
/**
 * OpenTelemetry's PHP SDK reports file names without folders, so its frames are recognised as library code by
 * namespace.
 */
const LIBRARY_CLASS =
  /^(?:Aws|Cake|Composer|Doctrine|GuzzleHttp|Illuminate|Laminas|Laravel|Livewire|Monolog|Predis|Psr|Slim|Symfony|Twig|yii)\./;
const INCIDENTAL =
  /^(?:OpenTelemetry|Proxies\.__CG__|Reflection(?:Method|Function|Class))\b|\.Interceptor$|^call_user_func/;

function classified(place: Place): Place {
  const name = (place.classname ?? place.function ?? '').replaceAll('\\', '.');
  const isLibrary = LIBRARY_CLASS.test(name) || /[\\/]vendor[\\/]/.test(place.url ?? '');
  return { ...place, isLibrary, isIncidental: INCIDENTAL.test(name) };
}

/**
 * Each `#0` line of a PHP stack trace names a function and where it was called from, so a function's own file and line
 * are on the line before.
 */
function sectionOf(lines: string[]): Section {
  const first = lines.findIndex((line) => CALL.test(line));
  const heading = lines.slice(0, Math.max(0, first));
  let [, url, line] = heading.map((text) => THROWN_AT.exec(text)).findLast(Boolean) ?? [];
  const frames = framesIn(lines, (text) => {
    const [matched, callerUrl, callerLine, classname, name, main] = CALL.exec(text) ?? [];
    if (!matched) return undefined;
    const place = { url, file: url, line, classname, function: name ?? main };
    [url, line] = [callerUrl, callerLine];
    return classified(place);
  });
  return { ...headingIn(heading.map((text) => text.replace(THROWN_AT, ''))), frames };
}

export function phpSections(sent: string[]): Section[] {
  const lines = sent.map((line) => line.replace(PLACE_IN_NAME, ''));
  if (!lines.some((line) => CALL.test(line))) return javaSections(lines, classified);
  // Laravel's log puts the thrown exception first, unlike PHP, and introduces each cause with `[previous exception]`.
  const sections = splitBefore(lines, (line) => /^(?:Next |\[previous exception\])/.test(line)).map(sectionOf);
  return lines.some((line) => line.startsWith('Next ')) ? sections.reverse() : sections;
}
