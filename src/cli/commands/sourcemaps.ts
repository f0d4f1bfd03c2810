import { statSync } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import type { SourceMapExplanation } from '../../sourcemaps/api-types.ts';
import { callApi, parseCount, type ServerOptions, withServerOptions } from '../api.ts';
import { CliError, EXIT } from '../errors.ts';
import { findMaps } from '../find-maps.ts';
import { examples, plural, print, progress, table } from '../output.ts';
import { listMaps, type UploadOptions, uploadMaps } from '../upload-maps.ts';

interface ReleaseOptions extends ServerOptions {
  service?: string;
  version?: string;
}

function parsePrefix(text: string): string {
  if (/^([a-z][a-z\d+.-]*:\/)?\//i.test(text)) return text;
  throw new InvalidArgumentError('Give the URL that the folder is served under, or its path from the first slash.');
}

async function upload(folder: string, options: UploadOptions): Promise<void> {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new CliError(`${folder} is not a folder`, EXIT.usage);
  const { maps, withoutMap } = findMaps(folder);
  if (!maps.length)
    throw new CliError(`found no source map in ${folder}. Turn source maps on in the bundler, and build again`);
  const uploads = await uploadMaps(maps, options);
  const failed = uploads.filter(({ result }) => result === 'failed');
  const results = [...new Set(uploads.map(({ result }) => result))];
  print(options, { uploads, without_map: withoutMap }, () => [
    ...withoutMap.map((bundle) => `no map for ${bundle}`),
    ...failed.map(({ bundle, problem }) => `failed: ${bundle}: ${problem}`),
    results.map((result) => `${uploads.filter((entry) => entry.result === result).length} ${result}`).join(', '),
  ]);
  if (failed.length) process.exitCode = EXIT.failed;
}

async function list(options: ReleaseOptions): Promise<void> {
  const sourcemaps = await listMaps(options);
  const rows = sourcemaps.map(({ id, service, version, bundle, size, uploaded_at }) => [
    id,
    service,
    version,
    bundle,
    size,
    uploaded_at,
  ]);
  print(options, { sourcemaps }, () => [
    table(['id', 'service', 'version', 'bundle', 'bytes', 'uploaded at'], rows, 'No source maps.'),
  ]);
}

async function remove(ids: string[], options: ReleaseOptions): Promise<void> {
  const isRelease = Boolean(options.service && options.version);
  if (Boolean(ids.length) === isRelease)
    throw new CliError('name the maps by their ids, or give both --service and --version', EXIT.usage);
  const chosen = isRelease ? (await listMaps(options)).map(({ id }) => id) : ids;
  for (const [position, id] of chosen.entries()) {
    await callApi(options, 'DELETE', `/admin/sourcemaps/${encodeURIComponent(id)}`);
    progress(`[${position + 1}/${chosen.length}] ${id}`);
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
    lines.map((text) => `${mark} ${text.replaceAll('\t', '  ')}`);
  print(options, reply, () => [
    reply.explanation,
    original && `\n${original.function ?? '<anonymous>'} at ${original.filename}:${original.line}:${original.column}`,
    ...quoted(' ', original?.context?.pre),
    ...quoted('>', original?.context && [original.context.line]),
    ...quoted(' ', original?.context?.post),
  ]);
  if (!reply.mapped) process.exitCode = EXIT.failed;
}

export function addSourceMapCommands(program: Command): void {
  const maps = program.command('sourcemaps').description('upload source maps, and find out why a frame is not mapped');
  const ofRelease = (command: Command): Command =>
    withServerOptions(command)
      .requiredOption('--service <name>', "the agent's serviceName")
      .requiredOption('--version <version>', "the agent's serviceVersion");
  const narrowed = (command: Command): Command =>
    withServerOptions(command)
      .option('--service <name>', 'of this service')
      .option('--version <version>', 'of this version');
  ofRelease(maps.command('upload <folder>'))
    .description("upload a build's maps, skipping those that are unchanged; the secret token is enough")
    .option('--url-prefix <url>', 'where the folder is served', parsePrefix, '/')
    .option('--concurrency <count>', 'uploads at a time', parseCount, 4)
    .option('--dry-run', 'only show what would be uploaded')
    .addHelpText(
      'after',
      examples('sourcemaps upload dist --service web --version 1.4.2 --url-prefix https://shop.example/'),
    )
    .action(upload);
  narrowed(maps.command('list'))
    .description('list maps, newest first')
    .addHelpText('after', examples('sourcemaps list --service web'))
    .action(list);
  narrowed(maps.command('delete [ids...]'))
    .description('delete maps by id, or all of one version')
    .addHelpText('after', examples('sourcemaps delete --service web --version 1.4.1'))
    .action(remove);
  ofRelease(maps.command('explain <URL:line:column>'))
    .description('map one frame, or say why it cannot be mapped')
    .addHelpText(
      'after',
      examples('sourcemaps explain https://shop.example/app.js:1:2093 --service web --version 1.4.2'),
    )
    .action(explain);
}
