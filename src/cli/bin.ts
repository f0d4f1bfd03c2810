#!/usr/bin/env node
// Starts the command. Miniflare and wrangler need Node 22, so on an older one the commands that use them are run again
// with the Node that this package depends on.
import { spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const NEEDS_NEWER_NODE = ['dev', 'deploy'];

function runWithOwnNode(): void {
  const require = createRequire(import.meta.url);
  const { bin } = require('node/package.json') as { bin: { node: string } };
  const node = join(dirname(require.resolve('node/package.json')), bin.node);
  const child = spawn(node, process.argv.slice(1), { stdio: 'inherit' });
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));
  child.on('exit', (code) => process.exit(code ?? 1));
  child.on('error', () => {
    console.error('error: this command needs Node 22 or later. Use that, or run `npm rebuild node` to fetch one.');
    process.exit(1);
  });
}

if (Number.parseInt(process.versions.node, 10) < 22 && process.argv.some((word) => NEEDS_NEWER_NODE.includes(word)))
  runWithOwnNode();
else await (await import('./program.ts')).run(process.argv);
