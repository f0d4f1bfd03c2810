import { isErrorClassName } from '../lookup/outline.ts';
import { browserName } from './function-name.ts';
import { asSent, type Trace } from './trace.ts';

/** The constructors of an error class and its parents, with a compiler's helpers, take at most this many frames. */
const MAX_CONSTRUCTOR_FRAMES = 8;

/**
 * Returns how many frames at the top of a stack only construct the error. Firefox lists those, and Chromium does not.
 */
export function errorConstructorCount({ frames, searches }: Trace, type: string | undefined): number {
  const construction = searches.slice(0, MAX_CONSTRUCTOR_FRAMES).findIndex((search) => search?.origin?.errorClass);
  if (construction >= 0) return construction;
  // The source maps show no frame at the `new` that made the error, so the frames of the error's own constructors,
  // which are not where the bug is, are recognised by their function names.
  let parentClass: string | undefined;
  const count = frames.findIndex((frame, at) => {
    const origin = searches[at]?.origin;
    const name = origin?.function ?? browserName(asSent(frame));
    const isConstructor = origin?.function
      ? isErrorClassName(origin.superclass) || (at > 0 && origin.superclass === parentClass)
      : isErrorClassName(name) && /^[A-Z]/.test(name ?? '');
    parentClass = name;
    return !isConstructor && (name === undefined || name !== type);
  });
  return Math.max(0, count);
}
