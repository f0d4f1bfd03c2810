// A storefront's API. The agent starts first, so that it can instrument what is loaded after it.
const apm = require('elastic-apm-node').start();
const { createServer } = require('node:http');

const routes = {
  '/steps'() {
    for (let step = 0; step < 8; step++) apm.startSpan(`step ${step}`, 'app')?.end();
  },
  '/fail'() {
    throw new Error('out of stock');
  },
  '/checkout': async () => (await fetch(`${process.env.WAREHOUSE_URL}/stock`)).text(),
};

createServer(async (request, response) => {
  const { pathname } = new URL(request.url, 'http://127.0.0.1');
  apm.setTransactionName(`${request.method} ${pathname}`);
  response.setHeader('access-control-allow-origin', '*');
  response.setHeader('access-control-allow-headers', 'traceparent, tracestate');
  try {
    response.end(request.method === 'GET' ? await routes[pathname]() : undefined);
  } catch (error) {
    apm.captureError(error);
    response.writeHead(500).end();
  }
}).listen(process.env.PORT, '127.0.0.1');
