// One server process with a folder of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, copyFileSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DISTRIBUTIONS, homeOf, javaHome } from './distributions.ts';

const NOBODY = 65534;
// The servers refuse to run as root.
const account = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};

const QUICK_JVM = ['-Xms768m', '-Xmx768m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:-AlwaysPreTouch'];

// Standard input closes when the test process ends, however it ends. A line on it asks for a stop that keeps the data.
const WATCHED = `
exec 3<&0
"$1" & server=$!
( read -r _ <&3 || touch abandoned; kill $server ) > /dev/null 2>&1 &
wait $server
if [ -e abandoned ]; then rm -rf "$2"; fi`;

export async function createNode({ distribution, plugin, password, settings }) {
  const { product, prefix } = DISTRIBUTIONS[distribution];
  const home = await homeOf(distribution, { plugin });
  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-node-'));
  for (const name of ['config', 'data', 'logs', 'tmp']) mkdirSync(join(folder, name));
  const configure = (name, lines) => writeFileSync(join(folder, 'config', name), `${lines.join('\n')}\n`);
  const all = { 'path.data': join(folder, 'data'), 'path.logs': join(folder, 'logs'), ...settings };
  configure(
    `${product}.yml`,
    Object.entries(all).map(([key, value]) => `${key}: ${JSON.stringify(value)}`),
  );
  configure('jvm.options', [...QUICK_JVM, `-Djava.io.tmpdir=${join(folder, 'tmp')}`]);
  copyFileSync(join(home, 'config', 'log4j2.properties'), join(folder, 'config', 'log4j2.properties'));
  if (account.uid) {
    for (const path of ['', ...readdirSync(folder, { recursive: true })]) chownSync(join(folder, path), NOBODY, NOBODY);
  }
  const env = {
    PATH: process.env.PATH,
    [`${prefix}_JAVA_HOME`]: await javaHome(),
    [`${prefix}_PATH_CONF`]: join(folder, 'config'),
    [`${prefix}_TMPDIR`]: join(folder, 'tmp'),
    CLI_JAVA_OPTS: '-XX:TieredStopAtLevel=1',
  };
  const options = { ...account, cwd: folder, env };
  if (password) {
    const keystore = join(home, 'bin', `${product}-keystore`);
    execFileSync(keystore, ['add', '-xf', 'bootstrap.password'], { ...options, input: password });
  }

  let child;
  let output = '';
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  const halt = async () => {
    const exited = isRunning() && once(child, 'exit');
    child.stdin.end('\n');
    await exited;
  };
  return {
    launch() {
      child = spawn('sh', ['-c', WATCHED, 'sh', join(home, 'bin', product), folder], { ...options, detached: true });
      child.stdin.on('error', () => undefined);
      for (const stream of [child.stdout, child.stderr]) {
        stream.on('data', (text) => {
          output = (output + text).slice(-8000);
        });
      }
    },
    isRunning,
    output: () => output,
    halt,
    async remove() {
      await halt();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
