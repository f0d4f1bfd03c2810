// Filters out the errors that a user has asked not to store.

import { isbot } from 'isbot';
import type { ApmDocument, ErrorFields } from '../api/document.ts';
import { matchesGlob } from '../platform/text.ts';
import { isExtensionUrl } from '../sourcemaps/matching/script-kind.ts';
import type { Step } from './step.ts';

/**
 * Returns true if an error was thrown in a browser extension. An extension further down the stack does not count,
 * because it has only wrapped one of the page's calls.
 */
function isFromExtension({ exception, log }: ErrorFields): boolean {
  const frames = exception?.[0]?.stacktrace ?? log?.stacktrace;
  const place = frames?.map((frame) => frame.abs_path ?? frame.filename ?? '').find((path) => path.includes('://'));
  return isExtensionUrl(place ?? '');
}

function hasListedMessage({ message, error }: ApmDocument, listed: string[]): boolean {
  const messages = [message, error?.message, error?.exception?.[0]?.message].flatMap(
    (text) => text?.toLowerCase() ?? [],
  );
  return listed.some((entry) => messages.some((text) => matchesGlob(text, `*${entry.toLowerCase()}*`)));
}

/** The crawler filter applies only to a browser's errors, since a server's error is real whoever caused it. */
export const filterNoise: Step = ({ document }, { isBrowser, userAgent, settings: { filters } }) => {
  const { error, user_agent } = document;
  if (!error) return undefined;
  if (filters.browserExtensions && isFromExtension(error)) return 'filtered:browser_extension';
  if (filters.crawlers && isBrowser && isbot(user_agent?.original ?? userAgent)) return 'filtered:crawler';
  if (filters.errorMessages.length && hasListedMessage(document, filters.errorMessages))
    return 'filtered:listed_message';
  return undefined;
};
