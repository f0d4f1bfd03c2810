// The Worker, plus a route that maps frames and reports what that cost.
import worker from '../../src/index.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { createFrameMapper } from '../../src/sourcemaps/frames/frame-mapper.ts';

export * from '../../src/index.ts';

/** Maps one error with a frame at each position, `times` over, each time as a request of its own. */
async function measure({ service, positions, times }, env) {
  let bytes = 0;
  const get = async (key, options) => {
    const object = await env.BUCKET.get(key, options);
    bytes += options?.range.length ?? object.size;
    return object;
  };
  const counted = { DB: env.DB, BUCKET: { get } };
  const start = performance.now();
  for (let run = 0; run < times; run++) {
    const stacktrace = positions.map(([number, column]) => ({
      abs_path: `https://shop.example/${service}.js`,
      filename: `${service}.js`,
      function: 'n',
      line: { number, column },
      exclude_from_grouping: false,
    }));
    const document = { service: { name: service, version: '1' }, error: { exception: [{ stacktrace }] } };
    await createFrameMapper(counted, settingsOf(env)).apply([{ kind: 'error', document }]);
    if (!stacktrace[0].sourcemap.updated) throw new Error(stacktrace[0].sourcemap.error);
  }
  return { milliseconds: (performance.now() - start) / times, bytes };
}

export default {
  ...worker,
  async fetch(request, env, context) {
    if (!request.url.endsWith('/measure')) return worker.fetch(request, env, context);
    return Response.json(await measure(await request.json(), env));
  },
};
