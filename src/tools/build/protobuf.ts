// This module compiles schemas/otlp.proto to descriptors and types for @bufbuild/protobuf, and those to readers.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inProject, writeOutput } from './output.ts';
import { readersOf } from './protobuf-readers.ts';

const script = (path: string): string => inProject('node_modules/@bufbuild', path);

export async function generateProtobuf(): Promise<void> {
  const out = mkdtempSync(join(tmpdir(), 'apm-edge-protobuf-'));
  const plugin = {
    local: [process.execPath, script('protoc-gen-es/bin/protoc-gen-es')],
    opt: ['target=ts', 'erasable_syntax=true'],
    out,
  };
  const template = JSON.stringify({ version: 'v2', plugins: [plugin] });
  try {
    execFileSync(process.execPath, [script('buf/bin/buf'), 'generate', inProject('schemas'), '--template', template]);
    writeOutput(inProject('src/generated/otlp.ts'), readFileSync(join(out, 'otlp_pb.ts')));
  } finally {
    rmSync(out, { recursive: true, force: true });
  }
  const { file_otlp: schema } = await import('../../generated/otlp.ts');
  writeOutput(inProject('src/generated/otlp-readers.ts'), readersOf(schema));
}
