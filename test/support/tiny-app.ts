import { transformSync } from 'esbuild';
import { error, rumMetadata } from './events.ts';

const SOURCE = 'export function checkout(cart: string[]) {\n  throw new Error(cart.join());\n}\n';

/** A minified bundle, its map, and the events that a browser would send when it throws. */
export function tinyApp(service, url) {
  const { code, map } = transformSync(SOURCE, {
    loader: 'ts',
    minify: true,
    format: 'esm',
    sourcemap: 'external',
    sourcefile: 'src/cart.ts',
  });
  const frame = { abs_path: url, filename: 'app.js', lineno: 1, colno: code.indexOf('new Error') + 1 };
  const events = [
    rumMetadata({ name: service, version: '1.0' }),
    error({ exception: { message: 'boom', stacktrace: [frame] } }),
  ];
  return { code, map, frame, events };
}
