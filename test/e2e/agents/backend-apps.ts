// The instrumented servers in apps/. Each answers /steps with eight spans, and /fail with an error.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../support/loopback.ts';
import { SECRET_TOKEN } from '../../support/worker.ts';
import { built, JAVA_BUILD, NPM_BUILD, PYTHON_BUILD, sourceOf } from './build-cache.ts';

const START_DEADLINE_MS = 180_000;
const NEXT = 'node_modules/next/dist/bin/next';
const NODE_COMPLAINT = /"log\.level":"(warn|error|fatal)"/;

/** `complaint` matches a line that the agent logs as a warning or an error, whatever its subject. */
const APPS = {
  node: { command: () => [process.execPath, 'server.cjs'], complaint: NODE_COMPLAINT },
  next: {
    build: [...NPM_BUILD, ['node', NEXT, 'build']],
    command: (port) => [
      process.execPath,
      '-r',
      'elastic-apm-node/start-next.js',
      NEXT,
      'start',
      '-H',
      '127.0.0.1',
      '-p',
      port,
    ],
    routesUnder: '/api',
    env: { NODE_ENV: 'production', NEXT_TELEMETRY_DISABLED: '1' },
    complaint: NODE_COMPLAINT,
  },
  go: {
    build: [['go', 'build', '-buildvcs=false', '-o', 'app', '.']],
    command: () => ['./app'],
    // By default the agent logs nothing, and whether it keeps or compresses a query depends on how long that took.
    env: {
      ELASTIC_APM_LOG_FILE: 'stderr',
      ELASTIC_APM_LOG_LEVEL: 'info',
      ELASTIC_APM_EXIT_SPAN_MIN_DURATION: '0ms',
      ELASTIC_APM_SPAN_COMPRESSION_EXACT_MATCH_MAX_DURATION: '1m',
    },
    complaint: /"level":"(warn|warning|error|critical)"/,
  },
  python: {
    build: PYTHON_BUILD,
    command: () => ['venv/bin/python', 'app.py'],
    complaint: /^(WARNING|ERROR|CRITICAL) elasticapm/,
  },
  java: {
    build: JAVA_BUILD,
    command: () => ['java', '-XX:+UseSerialGC', '-javaagent:elastic-apm-agent.jar', '-cp', '.', 'shop.App'],
    env: {
      ELASTIC_APM_APPLICATION_PACKAGES: 'shop',
      ELASTIC_APM_TRACE_METHODS: 'shop.App#traced*',
      ELASTIC_APM_LOG_SENDING: 'true',
    },
    complaint: /\] (WARN|ERROR) /,
  },
};

async function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/** Builds the app if need be, and runs it on a free loopback port as the service of the same name. */
export async function startApp(name, serverUrl, variables = {}, app = APPS[name]) {
  const { build, command, env: own, complaint, routesUnder = '' } = app;
  const cwd = build ? await built(name, build) : sourceOf(name);
  const port = await freePort();
  // Nothing else is inherited, so that a developer's own agent settings cannot send events elsewhere.
  const env = {
    PATH: process.env.PATH,
    PORT: port,
    ELASTIC_APM_SERVER_URL: serverUrl,
    ELASTIC_APM_SECRET_TOKEN: SECRET_TOKEN,
    ELASTIC_APM_SERVICE_NAME: name,
    ELASTIC_APM_ENVIRONMENT: 'testing',
    ELASTIC_APM_CLOUD_PROVIDER: 'none',
    // Python and Java would wait 5 s, which a busy machine can miss.
    ELASTIC_APM_SERVER_TIMEOUT: '30s',
    ...own,
    ...variables,
  };
  const [tool, ...words] = command(String(port));
  const child = spawn(tool, words, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
  await once(child, 'spawn');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      output += text;
    });
  }
  const closed = once(child, 'close');
  const stop = async () => {
    child.kill('SIGKILL');
    await closed;
  };

  const deadline = Date.now() + START_DEADLINE_MS;
  while (!(await isListening(port))) {
    if (Date.now() > deadline || child.exitCode !== null) {
      await stop();
      throw new Error(`the ${name} app did not start:\n${output}`);
    }
    await sleep(100);
  }

  const url = `http://127.0.0.1:${port}`;
  /** Calls a route, and gives the filter that finds this one call's transaction. */
  async function call(path) {
    const mark = randomUUID();
    await (await fetch(`${url}${path}?call=${mark}`)).arrayBuffer();
    return [{ wildcard: { 'url.full': `*${mark}` } }];
  }

  return {
    url,
    call,
    steps: () => call(`${routesUnder}/steps`),
    fail: () => call(`${routesUnder}/fail`),
    complaints: () => output.split('\n').filter((line) => complaint.test(line)),
    stop,
  };
}
