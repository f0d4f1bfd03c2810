// The overview shows these snippets until an event arrives. They mention a token only if the server needs one.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { hasToken } from '../api.ts';
import { joined } from '../format.ts';
import { Card } from '../parts/layout.tsx';
import { Prose, Snippet } from '../parts/text.tsx';

const NEXT_LINE = ' \\\n  ';
const METADATA = '{"metadata":{"service":{"name":"my-service","agent":{"name":"curl","version":"1"}}}}';
const ERROR = '{"error":{"id":"0123456789abcdef0123456789abcdef","log":{"message":"Hello from curl"}}}';

function waysToSend(url: string, needsToken: boolean): { name: string; how: string; snippet: string }[] {
  const token = needsToken ? ' Put the agents’ token in `SECRET_TOKEN` first.' : '';
  const variables = joined(
    [
      `export ELASTIC_APM_SERVER_URL=${url}`,
      'export ELASTIC_APM_SERVICE_NAME=my-service',
      needsToken && 'export ELASTIC_APM_SECRET_TOKEN="$SECRET_TOKEN"',
    ],
    '\n',
  );
  const curl = [
    `curl '${url}/intake/v2/events?verbose'`,
    needsToken && '-H "Authorization: Bearer $SECRET_TOKEN"',
    "-H 'Content-Type: application/x-ndjson'",
    `--data-binary '${METADATA}\n${ERROR}'`,
  ];
  return [
    { name: 'curl', how: `Send one error from a terminal.${token}`, snippet: joined(curl, NEXT_LINE) },
    {
      name: 'Browser',
      how: 'Run `npm install @elastic/apm-rum`, and start the agent before the rest of your code. It needs no token.',
      snippet: `import { init } from '@elastic/apm-rum';\n\ninit({\n  serverUrl: '${url}',\n  serviceName: 'my-site',\n  serviceVersion: '1.0.0',\n});`,
    },
    {
      name: 'Node.js',
      how: `Run \`npm install elastic-apm-node\`, and load the agent before your application.${token}`,
      snippet: `${variables}\nnode -r elastic-apm-node/start.js app.js`,
    },
    {
      name: 'Other agents',
      how: `Elastic’s agents for Java, Python, Go, .NET, Ruby and PHP read these variables.${token}`,
      snippet: variables,
    },
  ];
}

export function FirstEvent(): VNode {
  const [chosen, choose] = useState('curl');
  const ways = waysToSend(location.origin, hasToken());
  const { how = '', snippet = '' } = ways.find(({ name }) => name === chosen) ?? {};
  return (
    <Card title="Send your first event" hint="Elastic APM agents work unchanged. Only the server’s URL is new.">
      <div class="choices">
        {ways.map(({ name }) => (
          <button key={name} type="button" aria-pressed={name === chosen} onClick={() => choose(name)}>
            {name}
          </button>
        ))}
      </div>
      <p>
        <Prose text={how} />
      </p>
      <Snippet text={snippet} />
      <p class="muted">
        <Prose text="To see a source map at work, start a local server with `npm start -- --demo` or `apm-edge dev --demo`." />
      </p>
    </Card>
  );
}
