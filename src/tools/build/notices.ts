// This module collects the licences of the packages whose code is in a bundle.
import { readdirSync, readFileSync } from 'node:fs';
import { inProject } from './output.ts';

const PACKAGE_FOLDER = /.*node_modules\/(?:@[^/]+\/)?[^/]+/;
const read = (...path: string[]): string => readFileSync(inProject(...path), 'utf8').trim();

function noticeOf(folder: string, bundledFiles: string[]): string {
  const { name, version, license } = JSON.parse(read(folder, 'package.json'));
  const licenceFiles = readdirSync(inProject(folder)).filter((entry) => /^((un)?licen[sc]e|notice)/i.test(entry));
  // A package without a licence file states its terms at the head of each source file.
  const texts = licenceFiles.length
    ? licenceFiles.map((file) => read(folder, file))
    : bundledFiles.flatMap(
        (file) => /^\/\/ Copyright.*\n(\/\/.*\n)*/.exec(read(file))?.[0].replace(/^\/\/ ?/gm, '') ?? [],
      );
  return [`${name} ${version} (${license})`, ...new Set(texts)].join('\n\n');
}

/** Returns one licence notice for each package among a bundle's input files. */
export function noticesOf(inputs: Iterable<string>): string[] {
  const byPackage = Map.groupBy([...inputs].sort(), (path) => PACKAGE_FOLDER.exec(path)?.[0]);
  return [...byPackage].flatMap(([folder, files]) => (folder ? noticeOf(folder, files) : []));
}
