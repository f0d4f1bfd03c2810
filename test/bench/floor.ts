// The least that any server in workerd has to do with a body: inflate it and parse each line.
import { parseArgs } from 'node:util';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';

const script = `
  import { gunzipSync } from 'node:zlib';
  export default {
    async fetch(request) {
      const body = await request.bytes();
      const lines = body.length ? gunzipSync(body, { chunkSize: 65536 }).toString().split('\\n').filter(Boolean) : [];
      for (const line of lines) JSON.parse(line);
      return new Response(null, { status: 202 });
    },
  };`;

const { values } = parseArgs({ options: { port: { type: 'string' }, state: { type: 'string' } } });
const options = {
  host: '127.0.0.1',
  port: Number(values.port),
  cf: false,
  modules: true,
  script,
  compatibilityDate: '2026-12-01',
};
await new Miniflare(convertV4MiniflareOptions({ ...options, telemetry: { enabled: false } })).ready;
