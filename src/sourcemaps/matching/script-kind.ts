// This module classifies a frame's script by its URL, as browsers and the RUM agent write it.
import type { StackFrame } from '../../api/document.ts';

/**
 * A frame's script is one of these kinds:
 * - `file` is loaded from a URL that a map can be uploaded for.
 * - `inline` is part of the page's HTML.
 * - `temporary` has a URL that is made up at run time.
 * - `eval` is compiled from a string, or built into the browser.
 * - `extension` belongs to a browser extension, whose URL Safari masks.
 */
export type ScriptKind = 'file' | 'inline' | 'temporary' | 'eval' | 'extension';

const TEMPORARY = /^(?:blob|data|about|javascript):/i;
const EXTENSION = /^(?:[a-z-]+-extension|chrome|resource|user-script|webkit-masked-url):/i;
/** Firefox names evaluated code `a.js line 3 > eval`, `a.js line 3 > Function` or `a.js line 3 > injectedScript`. */
const EVAL = / line \d+ > |^(?:<anonymous>|\[native code\]|native|eval|self-hosted|debugger eval code)$/;
const PAGE = /^[^?#]*(?:\/|\.(?:html?|php|aspx?|jsp))(?:[?#;]|$)/i;
const SCRIPT = /^[^?#]*\.[cm]?js(?:[?#;]|$)/i;

/** Returns true if the two URLs are equal apart from their queries and fragments. */
function isSamePage(url: string, pageUrl: string): boolean {
  const [path = ''] = url.split(/[?#]/, 1);
  return pageUrl.startsWith(path) && '?#'.includes(pageUrl.charAt(path.length));
}

/** Returns true if the URL's scheme is one under which a browser loads an extension's scripts or its own. */
export const isExtensionUrl = (url: string): boolean => EXTENSION.test(url);

export const isScriptUrl = (url: string): boolean => SCRIPT.test(url);

export function scriptKind({ abs_path, filename }: StackFrame, pageUrl = ''): ScriptKind {
  const url = abs_path ?? filename ?? '';
  if (EVAL.test(url)) return 'eval';
  if (TEMPORARY.test(url)) return 'temporary';
  if (isExtensionUrl(url)) return 'extension';
  if (filename === '(inline script)') return 'inline';
  return !isScriptUrl(url) && (PAGE.test(url) || isSamePage(url, pageUrl)) ? 'inline' : 'file';
}

/**
 * Returns true for the URL of a blob or of evaluated code, which is unique to one page load and so not worth a lookup.
 */
export const hasNoLastingPath = (url: string): boolean => TEMPORARY.test(url) || EVAL.test(url);
