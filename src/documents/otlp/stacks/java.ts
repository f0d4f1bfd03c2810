// This module parses Java stack traces, as `Throwable.printStackTrace` and the logging libraries write them.
import { classAndFunction, frameAt, headingIn, MAX_FRAMES, type Place, type Section } from './frame.ts';

const CAUSE = 'Caused by: ';
const SUPPRESSED = 'Suppressed: ';
/** Reactor cuts an exception's frames down, and prints the real ones under this heading in a suppressed exception. */
const REACTOR_HEADING = /^(?:Original Stack Trace|Stack trace):$/;
const FILE_AND_LINE = /^([^:)]*)(?::(\d+))?\)/;
const SHARED_FRAMES = /^\.\.\. (\d+) (more|common frames omitted)/;
/** A Java frame has no path, so well-known libraries are recognised by their packages. */
const LIBRARY =
  /^(?:akka|androidx|feign|jakarta|okhttp3|okio|reactor|retrofit2|ch\.qos|com\.(?:fasterxml|google\.(?:common|gson|protobuf)|mysql|zaxxer)|io\.(?:grpc|ktor|lettuce|micronaut|netty|quarkus|reactivex|smallrye|undertow|vertx)|org\.(?:apache|eclipse|glassfish|h2|hibernate|jboss|jooq|postgresql|springframework)|tools\.jackson)\./;
const PLATFORM_OR_SDK =
  /^(?:java|javax|jdk|sun|com\.sun|kotlinx?|scala|android|com\.android|dalvik|groovy|org\.codehaus\.groovy|io\.opentelemetry|io\.micrometer)\./;
/** The classes and methods that the JVM, compilers and frameworks generate have numbers or hashes that vary. */
const GENERATED =
  /\$Proxy|\$\$(?:\w*Lambda|\w*CGLIB|EnhancerBy|FastClassBy)|\$(?:HibernateProxy|ByteBuddy|auxiliary)\$|_(?:ClientProxy|Subclass)\b|_(?:Accessor|Instantiator)_|\baccess\$\d|\$r8\$/;

function classified(place: Place): Place {
  const { module, classname = '' } = place;
  // The slash in a lambda's class, `Cart$$Lambda/0x01`, makes its name look like a module.
  const isIncidental = PLATFORM_OR_SDK.test(classname) || GENERATED.test(`${module} ${classname} ${place.function}`);
  return { ...place, isLibrary: LIBRARY.test(classname), isIncidental };
}

/** Parses a Java frame of the form `at [loader/][module/]class.method(file[:line])`. */
function placeOf(line: string): Place | undefined {
  const open = line.lastIndexOf('(');
  const [matched, file, number] = FILE_AND_LINE.exec(line.slice(open + 1)) ?? [];
  if (!line.startsWith('at ') || open < 0 || !matched) return undefined;
  const parts = line.slice('at '.length, open).split('/');
  const prefixes = parts.splice(0, Math.min(2, parts.length - 1));
  return { module: prefixes.at(-1), ...classAndFunction(parts.join('/')), file, line: number };
}

/** A chain is an exception and its causes, which Java prints at one depth of indentation. */
interface Chain {
  indent: number;
  sections: Section[];
  frames: Section['frames'];
  /** A line such as `... 12 more` in a Java stack trace refers to these frames of the enclosing exception. */
  enclosingFrames?: Section['frames'];
}

/**
 * Parses a Java stack trace into the thrown exception and its causes, without suppressed exceptions. As in APM Server,
 * a cause's message includes its type. The thrown one is marked complete if every line was in `printStackTrace`'s form.
 */
export function javaSections(lines: string[], classify = classified): Section[] {
  const thrown: Section = { ...headingIn(lines), frames: [], isComplete: true };
  const outermost: Chain = { indent: 0, sections: [thrown], frames: thrown.frames };
  const chains = [outermost];
  let framesLeft = MAX_FRAMES;
  for (const indented of lines.slice(1, lines.at(-1) ? undefined : -1)) {
    const line = indented.trimStart();
    const indent = indented.length - line.length;
    const place = placeOf(line);
    const [, count, wording] = SHARED_FRAMES.exec(line) ?? [];
    const isCause = line.startsWith(CAUSE);
    const isKnown = Boolean(place ?? count) || isCause || line.startsWith(SUPPRESSED);
    if (!isKnown || /^\t* |…$/.test(indented) || (count && wording !== 'more')) thrown.isComplete = false;
    while (isKnown && indent < (chains.at(-1)?.indent ?? 0)) chains.pop();
    const chain = chains.at(-1) ?? outermost;
    const shared = Number(count ?? 0);
    framesLeft -= shared || 1;
    if (framesLeft < 0 || shared > (chain.enclosingFrames?.length ?? 0)) thrown.isComplete = false;
    if (framesLeft < 0) break;
    if (place) chain.frames.push(frameAt(classify(place)));
    else if (shared) chain.frames.push(...(chain.enclosingFrames ?? []).slice(-shared).map((frame) => ({ ...frame })));
    else if (isCause) {
      [chain.enclosingFrames, chain.frames] = [chain.frames, []];
      chain.sections.push({ message: line.slice(CAUSE.length), frames: chain.frames });
    } else if (line.startsWith(SUPPRESSED))
      chains.push({ indent, sections: [], frames: [], enclosingFrames: chain.frames });
    else if (chain !== outermost && chain.enclosingFrames && REACTOR_HEADING.test(line)) {
      chain.frames = chain.enclosingFrames;
      chain.enclosingFrames = chain.frames.splice(0);
    }
  }
  return outermost.sections;
}
