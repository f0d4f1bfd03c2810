// This module tells the application's code from that of libraries, frameworks and bundlers.
import type { Settings } from '../../settings/settings.ts';
import type { Origin } from '../lookup/origins.ts';

/** Old versions of webpack wrote `~` for node_modules. A `~` inside a file name only joins the names of chunks. */
const LIBRARY = /node_modules|bower_components|(?:^|\/)~\//;

/** The maps inside the Next.js package point above its `dist` folder, and webpack passes those paths on as they are. */
export const NEXT_INTERNALS = /^webpack:\/\/_N_E\/(?:\.\.\/)+(?=src\/)/;

/** The maps inside Angular's packages name some sources by the folder in which Bazel built them. */
export const ANGULAR_INTERNALS =
  /^(?:.*\/)?(?:\w+-(?:fastbuild|opt)-ST-[\da-f]+\/bin\/(?=packages\/(?:animations|common|compiler|core|elements|forms|localize|platform-[\w-]+|router|service-worker|upgrade|zone\.js)\/|src\/(?:aria|cdk|material)[\w-]*\/)|(?=packages\/core\/primitives\/(?:di|event-dispatch|signals)\/))/;

/** These paths hold code that a framework or a bundler adds outside node_modules. */
const TOOLING = [
  NEXT_INTERNALS,
  ANGULAR_INTERNALS,
  /^webpack:\/\/.*\/(?:webpack\/(?:bootstrap$|runtime\/|(?:before-|after-)?startup$)|\(webpack\)\/)/,
  /^turbopack:\/+(?:\[|%5B)(?:turbopack|next|externals)(?:\]|%5D)/,
  /(?:^|\/)(?:\0|%00|__vite-|vite\/(?:preload-helper|modulepreload-polyfill)|rolldown:|commonjsHelpers\.js$)/,
  /(?:^|\/)\.(?:svelte-kit|nuxt|yarn)\//,
];

export function isLibraryPath(path: string | undefined, { rum }: Settings): boolean {
  return path !== undefined && (rum.libraryPattern ?? LIBRARY).test(path);
}

const ANY_TOOLING = new RegExp(TOOLING.map(({ source }) => source).join('|'));

export function isLibraryOrigin({ ignored, filename }: Origin, settings: Settings): boolean {
  return ignored || isLibraryPath(filename, settings) || ANY_TOOLING.test(filename ?? '');
}
