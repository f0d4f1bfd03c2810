import { isErrorClassName } from '../lookup/outline.ts';
import { browserName } from './function-name.ts';
import { asSent, type Trace } from './trace.ts';

/** An error's classes, and the helpers that a compiler adds to them, are never deeper. */
const MAX_CONSTRUCTOR_FRAMES = 8;

/** How many frames at the top only make the error. Firefox lists the constructors of its class, and Chromium does not. */
export function errorConstructorCount({ frames, searches }: Trace, type: string | undefined): number {
  const construction = searches.slice(0, MAX_CONSTRUCTOR_FRAMES).findIndex((search) => search?.origin?.errorClass);
  if (construction >= 0) return construction;
  // The call of the constructor is not in a known source, so the constructors have to be recognised themselves.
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
