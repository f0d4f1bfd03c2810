// This module parses .NET stack traces. `Exception.ToString` writes the frames of inner exceptions first, each list
// followed by a marker line, and then the exception's own frames.
import { classAndFunction, framesIn, headingIn, type Place, type Section, splitBefore } from './frame.ts';

/** Windows translates the words "at", "in" and "line" in a .NET frame, so the pattern accepts any word. */
const FRAME = /^\s+\S+ ([^\s(]+)\([^()]*\)(?:\+\S+)?(?: \S+ (.+):[^\s:]+ (\d+)\.?)?\s*$/;
const END_OF_INNER = /^\s+--- .* ---\s*$/;
/** An AggregateException lists its further inner exceptions after its own frames. */
const FURTHER_INNER = /^\s*---> \(Inner Exception #/;
const INNER_HEADING = ' ---> ';
/** A .NET library's frame may have a path like the application's, so libraries are recognised by their namespaces. */
const LIBRARY_CLASS =
  /^(?:Amazon|AutoMapper|Azure|Confluent|Dapper|FluentValidation|Google|Grpc|MassTransit|MediatR|Microsoft|MongoDB|MySql(?:Connector)?|Newtonsoft|NHibernate|Npgsql|Polly|RabbitMQ|Refit|Serilog|StackExchange)\./;
/** This pattern matches .NET frames of the runtime, the OpenTelemetry SDK, and stubs and proxies made at run time. */
const INCIDENTAL =
  /^(?:System\.|OpenTelemetry\.|Castle\.Proxies\.|DynamicClass\.|generatedProxy|lambda_method|InvokeStub_)/;
/**
 * The C# compiler numbers the classes and methods that it generates for lambdas and `async`, and edits change the
 * numbers.
 */
const COMPILER_NUMBER = /(?<=>[a-z]__(?:DisplayClass)?|\|)\d[\d_]*/g;

function placeOf(line: string): Place | undefined {
  const [, name, path, number] = FRAME.exec(line) ?? [];
  if (!name) return undefined;
  const named = classAndFunction(name.replace(COMPILER_NUMBER, ''));
  return {
    ...named,
    url: path,
    file: path?.split(/[\\/]/).at(-1),
    line: number,
    isLibrary: LIBRARY_CLASS.test(name),
    isIncidental: INCIDENTAL.test(name),
  };
}

export function dotnetSections(lines: string[]): Section[] {
  const [first = []] = splitBefore(lines, (line) => FURTHER_INNER.test(line));
  const [outer = '', ...inner] = first
    .filter((line) => !FRAME.test(line))
    .join('\n')
    .split(INNER_HEADING);
  const stacks = splitBefore(first, (line) => END_OF_INNER.test(line)).reverse();
  const sections = stacks.map((stack, at) => ({
    ...headingIn((inner[at - 1] ?? outer).split('\n')),
    frames: framesIn(stack, placeOf),
  }));
  // An exception that was recorded without being thrown has only its inner exceptions' frames.
  if (sections[0] && !sections[0].frames.length) sections[0].frames = framesIn(first, placeOf);
  return sections;
}
