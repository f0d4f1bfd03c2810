import { existsSync, statSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import type { SourceMapExplanation } from '../../../api/sourcemaps.ts';
import { oneLine, plural } from '../../../platform/text.ts';
import { callApi } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { filesOnDisk, isFile } from '../../maps/build-files.ts';
import { planChanges } from '../../maps/change-build.ts';
import { deleteMaps } from '../../maps/delete-maps.ts';
import { injectDebugIds } from '../../maps/inject.ts';
import { createMapClient, type Release } from '../../maps/map-client.ts';
import { expandHome } from '../../maps/paths.ts';
import { readBuild } from '../../maps/read-build.ts';
import { DEFAULT_CONCURRENCY, problemsIn, type TransferReport, tallyOf, warningsIn } from '../../maps/transfers.ts';
import { isUrlPrefix, type UploadOptions, uploadMaps } from '../../maps/upload-maps.ts';
import { type ConfirmOptions, confirm, withYesOption } from '../confirm.ts';
import { type ImportOptions, importMaps } from '../import-maps.ts';
import { parseCount, type ServerOptions, withServerOptions } from '../options.ts';
import { examples, type OutputOptions, print, progress, table, warn } from '../output.ts';

type ReleaseOptions = ServerOptions & Release;

function parsePrefix(text: string): string {
  if (isUrlPrefix(text)) return text;
  throw new InvalidArgumentError('Give the URL that the folder is served under, or its path from the first slash.');
}

function parseFolder(text: string): string {
  const folder = expandHome(text);
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return folder;
  throw new CliError(`${oneLine(text)} is not a folder`, EXIT.usage);
}

function parseFolderOrFile(text: string): string {
  const path = expandHome(text);
  if (existsSync(path)) return path;
  throw new CliError(`${oneLine(text)} is not a folder or a file`, EXIT.usage);
}

const noMapsIn = (folder: string): CliError =>
  new CliError(`found no source map in ${oneLine(folder)}. Turn source maps on in the bundler, and build again`);

function report(options: OutputOptions, json: object, reports: TransferReport[], withoutMap: string[] = []): void {
  const problems = problemsIn(reports);
  print(options, json, () => [
    ...withoutMap.map((bundle) => `no map for ${oneLine(bundle)}`),
    ...warningsIn(reports).map((warning) => `warning: ${warning}`),
    ...problems.map((problem) => `failed: ${problem}`),
    tallyOf(reports) || 'No source maps.',
  ]);
  if (problems.length) process.exitCode = EXIT.failed;
}

async function upload(path: string, options: UploadOptions & ServerOptions & { deleteMaps?: boolean }): Promise<void> {
  const build = readBuild(path);
  const { files, maps, withoutMap } = build;
  if (!maps.length) throw noMapsIn(path);
  const shouldDelete = options.deleteMaps && !options.dryRun;
  let deleted: string[] | undefined;
  try {
    const uploads = await uploadMaps(files, maps, { ...options, onProgress: progress });
    if (shouldDelete && !problemsIn(uploads).length) deleted = deleteMaps(build, isFile(path));
    report(options, { uploads, without_map: withoutMap, deleted }, uploads, withoutMap);
  } finally {
    if (deleted) progress(`Deleted ${plural(deleted.length, 'source map')} from the build.`);
    else if (shouldDelete) warn('no source map was deleted, so deploying this build would publish its source code');
  }
}

function inject(folder: string, options: OutputOptions & { dryRun?: boolean }): void {
  const files = filesOnDisk(folder);
  const { injections, changes, withoutMap } = injectDebugIds(files);
  if (!injections.length) throw noMapsIn(folder);
  const write = planChanges(files, changes);
  if (!options.dryRun) write();
  const scripts = injections.map((entry) =>
    options.dryRun && entry.result === 'injected' ? { ...entry, result: 'planned' } : entry,
  );
  report(options, { scripts, without_map: withoutMap }, scripts, withoutMap);
}

async function importFromKibana(options: ImportOptions): Promise<void> {
  const imports = await importMaps({ ...options, onProgress: progress });
  const named = imports.map((entry) => ({ ...entry, bundle: `${entry.service} ${entry.version} ${entry.bundle}` }));
  report(options, { imports }, named);
}

async function list(options: ReleaseOptions): Promise<void> {
  const sourcemaps = await createMapClient(options).list(options);
  const rows = sourcemaps.map(({ id, service, version, bundle, size, uploaded_at, debug_id }) => [
    id,
    service || undefined,
    version || undefined,
    bundle || undefined,
    size,
    uploaded_at,
    debug_id,
  ]);
  print(options, { sourcemaps }, () => [
    table(['id', 'service', 'version', 'bundle', 'bytes', 'uploaded at', 'debug id'], rows, 'No source maps.'),
  ]);
}

async function remove(ids: string[], options: ReleaseOptions & ConfirmOptions): Promise<void> {
  const isRelease = Boolean(options.service && options.version);
  if (Boolean(ids.length) === isRelease)
    throw new CliError('name the maps by their ids, or give both --service and --version', EXIT.usage);
  const chosen = isRelease ? (await createMapClient(options).list(options)).map(({ id }) => id) : ids;
  if (chosen.length > 1) await confirm(options, `Delete ${plural(chosen.length, 'source map')}?`);
  for (const [position, id] of chosen.entries()) {
    await callApi(options, 'DELETE', `/admin/sourcemaps/${encodeURIComponent(id)}`);
    progress(`[${position + 1}/${chosen.length}] ${oneLine(id)}`);
  }
  print(options, { deleted: chosen }, () => [`Deleted ${plural(chosen.length, 'source map')}.`]);
}

async function explain(frame: string, options: ReleaseOptions): Promise<void> {
  const [, url, line, column] = /^(.+):(\d+):(\d+)$/.exec(frame) ?? [];
  if (!url) throw new CliError('give the frame as a browser prints it: URL:line:column', EXIT.usage);
  const query = { service: options.service, version: options.version, url, line, column };
  const reply = await callApi<SourceMapExplanation>(options, 'GET', '/admin/sourcemaps/explain', { query });
  const { original } = reply;
  const quoted = (mark: string, lines: string[] = []): string[] =>
    lines.map((text) => `${mark} ${oneLine(text.replaceAll('\t', '  '))}`);
  print(options, reply, () => [
    oneLine(reply.explanation),
    original && '',
    original &&
      oneLine(`${original.function ?? '<anonymous>'} at ${original.filename}:${original.line}:${original.column}`),
    ...quoted(' ', original?.context?.pre),
    ...quoted('>', original?.context && [original.context.line]),
    ...quoted(' ', original?.context?.post),
  ]);
  if (!reply.mapped) process.exitCode = EXIT.failed;
}

export function addSourceMapCommands(program: Command): void {
  const maps = program.command('sourcemaps').description('upload source maps, and find out why a frame is not mapped');
  const narrowed = (command: Command): Command =>
    withServerOptions(command)
      .option('--service <name>', 'only the maps of this service')
      .option('--version <version>', 'only the maps of this version');
  withServerOptions(
    maps.command('upload').argument('<path>', "the build's folder, a script or a map", parseFolderOrFile),
  )
    .description("upload a build's maps, skipping those that are unchanged; the secret token is enough")
    .option('--service <name>', "the agent's serviceName; not needed with debug IDs")
    .option('--version <version>', "the agent's serviceVersion; not needed with debug IDs")
    .option('--url-prefix <url>', 'where the folder is served; not needed with debug IDs', parsePrefix, '/')
    .option('--source-root <folder>', 'another folder that sources missing from a map may be read from', parseFolder)
    .option('--no-embed-sources', 'do not add sources from disk to maps that lack them')
    .option('--delete-maps', 'remove the maps from the build once all are stored, so that no source is published')
    .option('--concurrency <count>', 'uploads at a time', parseCount, DEFAULT_CONCURRENCY)
    .option('--dry-run', 'only show what would be uploaded')
    .addHelpText(
      'after',
      examples(
        'sourcemaps upload dist --delete-maps',
        'sourcemaps upload dist --service web --version 1.4.2 --url-prefix https://shop.example/',
      ),
    )
    .action(upload);
  maps
    .command('inject')
    .argument('<folder>', "the build's output", parseFolder)
    .description("write debug IDs into a build's scripts and maps, so that they need no version or path")
    .option('--dry-run', 'only show what would be changed')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', examples('sourcemaps inject dist'))
    .action(inject);
  narrowed(maps.command('import'))
    .description('copy the maps that were uploaded to Kibana, keeping newer uploads')
    .option(
      '--elasticsearch-url <url>',
      "Kibana's cluster; default: ELASTICSEARCH_URL. Signs in with ELASTICSEARCH_API_KEY, or _USERNAME and _PASSWORD",
    )
    .option('--concurrency <count>', 'maps at a time', parseCount, DEFAULT_CONCURRENCY)
    .option('--dry-run', 'only show what would be copied')
    .addHelpText('after', examples('sourcemaps import --elasticsearch-url https://es.example:9200 --service web'))
    .action(importFromKibana);
  narrowed(maps.command('list'))
    .description('list maps, newest first')
    .addHelpText('after', examples('sourcemaps list --service web'))
    .action(list);
  withYesOption(narrowed(maps.command('delete [ids...]')))
    .description('delete maps by id, or all of one version')
    .addHelpText('after', examples('sourcemaps delete --service web --version 1.4.1'))
    .action(remove);
  withServerOptions(maps.command('explain <URL:line:column>'))
    .description('map one frame, or say why it cannot be mapped')
    .requiredOption('--service <name>', "the agent's serviceName")
    .option('--version <version>', "the agent's serviceVersion; not needed if the URL ends in #debugId=")
    .addHelpText(
      'after',
      examples('sourcemaps explain https://shop.example/app.js:1:2093 --service web --version 1.4.2'),
    )
    .action(explain);
}
