// The extent and name of a function in a syntax tree. Names follow those that JavaScript itself infers.
import type { Class, Node } from '@babel/types';

export const ANONYMOUS = '<anonymous>';

export interface FunctionScope {
  start: number;
  end: number;
  name: string;
  /** Of a method. */
  classname?: string;
  /** Of a constructor: the name of the class that its own class extends. */
  superclass?: string;
  /** Its callers do not tell one bug from another, or differ between browsers or bundlers. */
  hasUnstableCallers?: boolean;
}

export interface Visit {
  node: Node;
  /** The visit of the parent node, and the parent's field that holds this node. */
  parent?: Visit;
  key?: string;
  /** The name that a function or class in this place takes, if it has none. */
  given?: string;
  /** The class that the node is a member of, or the value of a member of. */
  owner?: string;
}

/** These return the function that they are given, in effect, and people call it by the name of the result. */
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

/** The name that a node hands to the child under `key`. */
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

/** Only some browsers list who awaits an async function. What runs a module or a callback depends on the build. */
export function scopeOf({ node, parent, key, given, owner }: Visit): FunctionScope | undefined {
  const start = node.start ?? 0;
  const end = node.end ?? 0;
  switch (node.type) {
    case 'Program':
      return { start, end: end + 1, name: ANONYMOUS, hasUnstableCallers: true };
    // Field initialisers and static blocks run as part of the class.
    case 'ClassBody': {
      const superclass = superclassOf(parent);
      // Firefox places the constructor that a subclass leaves out at the start of the class.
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
      // A call of the function where it stands is mapped to its closing brace, and belongs to the caller.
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
  return { node, parent, key, given: nameGiven(parent, key), owner: ownerGiven(parent, key) };
}
