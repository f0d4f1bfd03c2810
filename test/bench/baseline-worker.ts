// What no server on Workers can do without. The floor inflates a body and parses each line. The relay also does what the
// platform is for: it asks the rate limit, serialises and compresses each event as it came, queues it and posts it.

import { LineSplitter } from '../../src/intake/elastic/lines.ts';
import { inflate } from '../../src/intake/inflate.ts';
import { compress } from '../../src/queue/envelope.ts';

const MESSAGE_TEXT = 600_000;

export class Ledger {}
export class RollupShard {}

export default {
  async fetch(request, env) {
    if (!request.body) return new Response();
    const isRelay = env.BASELINE === 'relay';
    const send = (text) => env.QUEUE.send(compress(text), { contentType: 'bytes' });
    if (isRelay && request.headers.has('origin'))
      await env.ANONYMOUS_LIMIT.limit({ key: request.headers.get('cf-connecting-ip') });
    const splitter = new LineSplitter();
    let text = '';
    for await (const chunk of inflate(request.body)) {
      for (const line of splitter.push(chunk)) {
        const event = JSON.parse(line);
        if (isRelay && !event.metadata) text += `{"create":{}}\n${JSON.stringify(event)}\n`;
      }
      if (text.length < MESSAGE_TEXT) continue;
      await send(text);
      text = '';
    }
    if (text) await send(text);
    return new Response(null, { status: 202 });
  },

  async queue({ messages }, env) {
    const body = Buffer.concat(messages.map((message) => new Uint8Array(message.body)));
    await (await fetch(env.ELASTICSEARCH_URL, { method: 'POST', body })).json();
  },
};
