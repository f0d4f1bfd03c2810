// An outline lists the functions, throws and calls of a source. It is built in one walk, so that the syntax tree can be
// freed.
import type { Node } from '@babel/types';
import { type FunctionScope, nameOf, scopeOf, type Visit, visitChild } from './function-scopes.ts';

/** A throw site is a `throw` statement, or a `new` of an error class. */
interface ThrowSite {
  start: number;
  end: number;
  /** These offsets enclose the expression that is thrown. */
  value: [start: number, end: number];
  /**
   * For a `new` expression, this holds the class name and the offset at which it ends. A position before that offset is
   * the constructor's call.
   */
  errorClass?: [name: string, end: number];
}

/**
 * A call site is recorded where the name of the calling function does not identify the call, as with an assertion or a
 * repeated call. Its range runs from the callee to the first argument.
 */
interface CallSite {
  start: number;
  end: number;
  /** The whole call, with its arguments, ends at this offset. */
  callEnd: number;
  isAssertion: boolean;
}

/**
 * An outline lists a source file's functions, throws and calls. In each list, an entry precedes those nested inside it.
 */
export interface Outline {
  scopes: FunctionScope[];
  throwSites: ThrowSite[];
  calls: CallSite[];
}

export const isErrorClassName = (name = ''): boolean => /(?:Error|Exception)$/.test(name);

const isNode = (value: unknown): value is Node => typeof (value as Node | null)?.type === 'string';

function throwSiteOf(node: Node): ThrowSite | undefined {
  const value = node.type === 'ThrowStatement' ? node.argument : node;
  const callee = value.type === 'NewExpression' ? value.callee : undefined;
  const name = nameOf(callee);
  if (value === node && !(name && isErrorClassName(name))) return undefined;
  const errorClass: ThrowSite['errorClass'] = name ? [name, callee?.end ?? 0] : undefined;
  return { start: node.start ?? 0, end: node.end ?? 0, value: [value.start ?? 0, value.end ?? 0], errorClass };
}

/** This class finds the functions that a minifier may inline: those that are not exported and are called only once. */
class SingleUse {
  readonly #declared = new Map<FunctionScope, string>();
  /** Calls are counted by function name. A name's count becomes infinite once it is used for anything but a call. */
  readonly #calls = new Map<string, number>();

  declare(scope: FunctionScope, { node, parent }: Visit): void {
    const variable = parent?.node.type === 'VariableDeclarator' ? nameOf(parent.node.id) : undefined;
    const holder = variable ? parent?.parent?.parent : parent;
    if (holder?.node.type.startsWith('Export')) return;
    if (node.type === 'FunctionDeclaration') this.#declared.set(scope, scope.name);
    else if (variable) this.#declared.set(scope, variable);
  }

  count(name: string, key: string | undefined): void {
    if (key === 'id' || key === 'key' || key === 'property') return;
    this.#calls.set(name, (this.#calls.get(name) ?? 0) + (key === 'callee' ? 1 : Infinity));
  }

  mark(): void {
    for (const [scope, name] of this.#declared) if (this.#calls.get(name) === 1) scope.hasUnstableCallers = true;
  }
}

const ASSERTION = /^(?:invariant|assert(?:[A-Z]\w*)?)$/;

/** This class collects assertions, and the calls of a name that one function calls more than once. */
class CallSites {
  readonly #all: { site: CallSite; key: string }[] = [];
  readonly #counts = new Map<string, number>();

  add({ node, scope }: Visit): void {
    if (node.type !== 'CallExpression' && node.type !== 'OptionalCallExpression') return;
    const { callee } = node;
    const name = nameOf(callee.type === 'OptionalMemberExpression' ? callee.property : callee);
    if (!name) return;
    const isAssertion =
      ASSERTION.test(name) || (callee.type === 'MemberExpression' && nameOf(callee.object) === 'assert');
    const [start, callEnd, key] = [node.start ?? 0, node.end ?? 0, `${scope?.start} ${scope?.end} ${name}`];
    this.#all.push({ site: { start, end: node.arguments[0]?.start ?? callEnd, callEnd, isAssertion }, key });
    this.#counts.set(key, (this.#counts.get(key) ?? 0) + 1);
  }

  addTo(calls: CallSite[]): void {
    for (const { site, key } of this.#all) if (site.isAssertion || this.#counts.get(key) !== 1) calls.push(site);
  }
}

export function addToOutline({ scopes, throwSites, calls }: Outline, program: Node): void {
  const callSites = new CallSites();
  const singleUse = new SingleUse();
  // The tree is walked with a loop, because generated code nests deeply enough to overflow the call stack.
  const stack: Visit[] = [{ node: program }];
  for (let visit = stack.pop(); visit; visit = stack.pop()) {
    const { node } = visit;
    if (node.type === 'Identifier' || node.type === 'JSXIdentifier') singleUse.count(node.name, visit.key);
    const scope = scopeOf(visit);
    if (scope) {
      scopes.push(scope);
      visit.scope = scope;
      singleUse.declare(scope, visit);
    }
    callSites.add(visit);
    const throwSite = throwSiteOf(node);
    if (throwSite) throwSites.push(throwSite);
    for (const key in node) {
      const value: unknown = node[key as keyof Node];
      if (!value || typeof value !== 'object' || key === 'loc') continue;
      for (const child of Array.isArray(value) ? value : [value]) {
        if (isNode(child)) stack.push(visitChild(visit, key, child));
      }
    }
  }
  singleUse.mark();
  callSites.addTo(calls);
}
