// What kind of code a frame is in, going by the URL as browsers and the RUM agent write it.
import type { StackFrame } from '../../api/document.ts';

/**
 * - `file`: loaded from a URL that a map can be uploaded for.
 * - `inline`: part of the page's HTML.
 * - `temporary`: under a URL that is made up at run time.
 * - `eval`: compiled from a string, or built into the browser.
 * - `extension`: part of a browser extension, whose URL Safari masks.
 */
export type ScriptKind = 'file' | 'inline' | 'temporary' | 'eval' | 'extension';

const TEMPORARY = /^(?:blob|data|about|javascript):/i;
const EXTENSION = /^(?:[a-z-]+-extension|chrome|resource|user-script|webkit-masked-url):/i;
/** Firefox writes `a.js line 3 > eval`, `> Function` or `> injectedScript`. */
const EVAL = / line \d+ > |^(?:<anonymous>|\[native code\]|native|eval|self-hosted|debugger eval code)$/;
const PAGE = /^[^?#]*(?:\/|\.(?:html?|php|aspx?|jsp))(?:[?#;]|$)/i;
const SCRIPT = /^[^?#]*\.[cm]?js(?:[?#;]|$)/i;

/** Apart from the query and the fragment. */
function isSamePage(url: string, pageUrl: string): boolean {
  const [path = ''] = url.split(/[?#]/, 1);
  return pageUrl.startsWith(path) && '?#'.includes(pageUrl.charAt(path.length));
}

/** Browsers load an extension's scripts, and their own, under these schemes. */
export const isExtensionUrl = (url: string): boolean => EXTENSION.test(url);

export function scriptKind({ abs_path, filename }: StackFrame, pageUrl = ''): ScriptKind {
  const url = abs_path ?? filename ?? '';
  if (EVAL.test(url)) return 'eval';
  if (TEMPORARY.test(url)) return 'temporary';
  if (isExtensionUrl(url)) return 'extension';
  if (filename === '(inline script)') return 'inline';
  return !SCRIPT.test(url) && (PAGE.test(url) || isSamePage(url, pageUrl)) ? 'inline' : 'file';
}

/** No two pages share such a URL, so a lookup by path would only cost a query and a place in the caches. */
export const hasNoLastingPath = (url: string): boolean => TEMPORARY.test(url) || EVAL.test(url);
