// The vendors' integration-test builds, from Maven. Each is prepared in a folder of its own and then renamed into the
// cache, so that two test processes can fetch at once. A cached folder is never changed.
import { execFile } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

export const DISTRIBUTIONS = {
  'elasticsearch-8': { product: 'elasticsearch', version: '8.19.21', prefix: 'ES' },
  'elasticsearch-7': { product: 'elasticsearch', version: '7.17.29', prefix: 'ES' },
  'opensearch-2': { product: 'opensearch', version: '2.19.6', prefix: 'OPENSEARCH' },
};

const CACHE = join(tmpdir(), `apm-edge-clusters-${userInfo().uid}`);

/** `CLUSTER_JAVA_HOME`, `JAVA_HOME` or the Java on the PATH. The two older builds need JDK 17. */
export async function javaHome() {
  const chosen = process.env.CLUSTER_JAVA_HOME ?? process.env.JAVA_HOME;
  if (chosen) return chosen;
  const { stderr } = await run('java', ['-XshowSettings:properties', '-version']);
  return /java\.home = (.+)/.exec(stderr)[1].trim();
}

const jdk = async (tool, args, cwd) => run(join(await javaHome(), 'bin', tool), args, { cwd });

/** The server's own classes, with those of ILM. */
export const classPath = (home) => [join(home, 'lib', '*'), join(home, 'modules', 'x-pack-core', '*')].join(delimiter);

async function addPlugin(home, version, work) {
  const classes = join(work, 'classes');
  const services = join(classes, 'META-INF', 'services');
  mkdirSync(services, { recursive: true });
  const sources = ['TestSupportPlugin.java'];
  if (version.startsWith('8.')) {
    sources.push('LazyRolloverFeature.java');
    writeFileSync(join(services, 'org.elasticsearch.features.FeatureSpecification'), 'LazyRolloverFeature\n');
  }
  const options = ['-proc:none', '--release', '17', '-cp', classPath(home), '-d', classes];
  await jdk('javac', [...options, ...sources], join(import.meta.dirname, 'plugin'));
  const folder = join(home, 'plugins', 'test-support');
  mkdirSync(folder, { recursive: true });
  await jdk('jar', ['cf', join(folder, 'test-support.jar'), '.'], classes);
  const descriptor = {
    name: 'test-support',
    description: 'Settings and analysers that the tests need',
    version: 1,
    classname: 'TestSupportPlugin',
    'java.version': 17,
    'elasticsearch.version': version,
    'extended.plugins': 'x-pack-core',
  };
  const lines = Object.entries(descriptor).map(([key, value]) => `${key}=${value}\n`);
  writeFileSync(join(folder, 'plugin-descriptor.properties'), lines.join(''));
}

/** The folder of an unzipped distribution, fetched on first use. */
export async function homeOf(distribution, { plugin = false } = {}) {
  const { product, version } = DISTRIBUTIONS[distribution];
  const cached = join(CACHE, `${product}-${version}${plugin ? '-with-plugin' : ''}`);
  if (existsSync(cached)) return cached;

  mkdirSync(CACHE, { recursive: true });
  chmodSync(CACHE, 0o755);
  const work = mkdtempSync(join(CACHE, 'fetching-'));
  try {
    const artifact = `org.${product}.distribution.integ-test-zip:${product}:${version}:zip`;
    await run('mvn', ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, '-DoutputDirectory=.'], { cwd: work });
    await jdk('jar', ['xf', `${product}-${version}.zip`], work);
    const home = join(work, `${product}-${version}`);
    mkdirSync(join(home, 'plugins'), { recursive: true });
    if (plugin) await addPlugin(home, version, work);
    // jar keeps no permissions, and the node may run as another user.
    for (const path of ['', ...readdirSync(home, { recursive: true })]) chmodSync(join(home, path), 0o755);
    renameSync(home, cached);
  } catch (error) {
    if (!existsSync(cached)) throw new Error(`cannot fetch ${distribution}: ${error.message}${error.stdout ?? ''}`);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return cached;
}
