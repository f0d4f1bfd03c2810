// This module finds the extent and name of each function in a syntax tree. It infers names as JavaScript itself does.
import type { Class, Node } from '@babel/types';

export const ANONYMOUS = '<anonymous>';

export interface FunctionScope {
  start: number;
  end: number;
  name: string;
  /** The class name is set if the function is a method. */
  classname?: string;
  /** If the function is a constructor, this names the class that its class extends. */
  superclass?: string;
  /**
   * This is true if the function's callers are useless for grouping, because they differ between browsers or bundlers.
   */
  hasUnstableCallers?: boolean;
}

export interface Visit {
  node: Node;
  /** `parent` leads to the syntax tree node above this one, and `key` is the field of that node that holds this one. */
  parent?: Visit;
  key?: string;
  /** An anonymous function or class at this node takes this name, such as that of the variable it is assigned to. */
  given?: string;
  /** If the syntax tree node is a class member or the value of one, this is the name of the class. */
  owner?: string;
  /** This is the innermost function that contains the node. */
  scope?: FunctionScope;
}

/** These functions wrap the function that they are given, so it is named after the variable that holds their result. */
const WRAPPERS = /^(useCallback|useEffectEvent|memo|forwardRef|observer|debounce|throttle|once|memoize|action)$/;

export function nameOf(node: Node | null | undefined): string | undefined {
  switch (node?.type) {
    case 'Identifier':
    case 'JSXIdentifier':
      return node.name;
    case 'PrivateName':
      return `#${node.id.name}`;
    case 'StringLiteral':
    case 'NumericLiteral':
      return String(node.value);
    case 'MemberExpression':
      return keyName(node.property, node.computed);
    default:
      return undefined;
  }
}

function keyName(key: Node, computed?: boolean | null): string | undefined {
  const name = nameOf(key);
  return name && computed && !key.type.endsWith('Literal') ? `[${name}]` : name;
}

/** Returns the name that an anonymous function would take as the node's child under `key`. */
function nameGiven({ node, given }: Visit, key: string): string | undefined {
  switch (node.type) {
    case 'VariableDeclarator':
      return nameOf(node.id);
    case 'AssignmentExpression':
    case 'AssignmentPattern':
      return nameOf(node.left);
    case 'ObjectProperty':
    case 'ClassProperty':
    case 'ClassAccessorProperty':
    case 'ClassPrivateProperty':
      return key === 'value' ? keyName(node.key, 'computed' in node && node.computed) : undefined;
    case 'JSXAttribute':
      return nameOf(node.name);
    case 'ExportDefaultDeclaration':
      return 'default';
    case 'CallExpression':
      return key === 'arguments' && WRAPPERS.test(nameOf(node.callee) ?? '') ? given : undefined;
    case 'JSXExpressionContainer':
    case 'ConditionalExpression':
    case 'LogicalExpression':
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
    case 'TSTypeAssertion':
    case 'TSNonNullExpression':
    case 'TypeCastExpression':
      return given;
    default:
      return undefined;
  }
}

const isClass = (node: Node): node is Class => node.type === 'ClassDeclaration' || node.type === 'ClassExpression';

const superclassOf = (visit: Visit | undefined): string | undefined =>
  visit && isClass(visit.node) ? nameOf(visit.node.superClass) : undefined;

/**
 * Returns the function that the node defines, if any. Callers count as unstable for an async function, since only some
 * browsers list who awaits it, and for a module or a callback, whose caller depends on the build.
 */
export function scopeOf({ node, parent, key, given, owner }: Visit): FunctionScope | undefined {
  const start = node.start ?? 0;
  const end = node.end ?? 0;
  switch (node.type) {
    case 'Program':
      return { start, end: end + 1, name: ANONYMOUS, hasUnstableCallers: true };
    // A class body counts as a function, because field initialisers and static blocks run in it.
    case 'ClassBody': {
      const superclass = superclassOf(parent);
      // Firefox reports the implicit constructor of a subclass at the start of the class.
      return { start: superclass ? (parent?.node.start ?? start) : start, end, name: owner ?? ANONYMOUS, superclass };
    }
    case 'ClassMethod':
    case 'ClassPrivateMethod':
    case 'ObjectMethod': {
      if (node.kind === 'constructor') {
        return { start, end, name: owner ?? 'constructor', superclass: superclassOf(parent?.parent) };
      }
      const name = keyName(node.key, node.computed) ?? ANONYMOUS;
      return { start, end, name, classname: owner, hasUnstableCallers: node.async };
    }
    case 'FunctionDeclaration':
    case 'FunctionExpression':
    case 'ArrowFunctionExpression': {
      const name = ('id' in node && node.id?.name) || given || ANONYMOUS;
      const hasUnstableCallers = node.async || (name === ANONYMOUS && (key === 'arguments' || key === 'callee'));
      // A function's range leaves out its closing brace, because source maps put the call of an immediately invoked
      // function there, and that call belongs to the caller.
      const last = node.body.type === 'BlockStatement' ? end - 1 : end;
      return { start, end: last, name, classname: given && owner, hasUnstableCallers };
    }
    default:
      return undefined;
  }
}

function ownerGiven({ node, given, owner }: Visit, key: string): string | undefined {
  if (isClass(node)) return key === 'body' ? (node.id?.name ?? given) : undefined;
  return node.type === 'ClassBody' || (key === 'value' && node.type.startsWith('Class')) ? owner : undefined;
}

export function visitChild(parent: Visit, key: string, node: Node): Visit {
  return { node, parent, key, given: nameGiven(parent, key), owner: ownerGiven(parent, key), scope: parent.scope };
}
