// The extent and name of every function in a syntax tree. Names follow those that JavaScript itself infers.
import type { Class, Node } from '@babel/types';

export const ANONYMOUS = '<anonymous>';

export interface FunctionScope {
  start: number;
  end: number;
  name: string;
  /** Of a method. */
  classname?: string;
}

interface Visit {
  node: Node;
  /** The name that a function or class in this place takes, if it has none. */
  given?: string;
  /** The class that the node is a member of, or the value of a member of. */
  owner?: string;
}

/** These return the function that they are given, in effect, and people call it by the name of the result. */
const WRAPPERS = /^(useCallback|useEffectEvent|memo|forwardRef|observer|debounce|throttle|once|memoize|action)$/;

function nameOf(node: Node | null | undefined): string | undefined {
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

function scopeOf({ node, given, owner }: Visit): FunctionScope | undefined {
  const start = node.start ?? 0;
  const end = node.end ?? 0;
  switch (node.type) {
    case 'Program':
      return { start, end: end + 1, name: ANONYMOUS };
    // Field initialisers and static blocks run as part of the class.
    case 'ClassBody':
      return { start, end, name: owner ?? ANONYMOUS };
    case 'ClassMethod':
    case 'ClassPrivateMethod':
    case 'ObjectMethod':
      if (node.kind === 'constructor') return { start, end, name: owner ?? 'constructor' };
      return { start, end, name: keyName(node.key, node.computed) ?? ANONYMOUS, classname: owner };
    case 'FunctionDeclaration':
    case 'FunctionExpression':
    case 'ArrowFunctionExpression': {
      const name = ('id' in node && node.id?.name) || given || ANONYMOUS;
      // A call of the function where it stands is mapped to its closing brace, and belongs to the caller.
      return { start, end: node.body.type === 'BlockStatement' ? end - 1 : end, name, classname: given && owner };
    }
    default:
      return undefined;
  }
}

function ownerGiven({ node, given, owner }: Visit, key: string): string | undefined {
  if (isClass(node)) return key === 'body' ? (node.id?.name ?? given) : undefined;
  return node.type === 'ClassBody' || (key === 'value' && node.type.startsWith('Class')) ? owner : undefined;
}

const isNode = (value: unknown): value is Node => typeof (value as Node | null)?.type === 'string';

/** An outer scope comes before those inside it. */
export function functionScopes(program: Node): FunctionScope[] {
  const scopes: FunctionScope[] = [];
  // A loop, because generated code nests deeply enough to overflow the stack.
  const stack: Visit[] = [{ node: program }];
  for (let visit = stack.pop(); visit; visit = stack.pop()) {
    const scope = scopeOf(visit);
    if (scope) scopes.push(scope);
    for (const key in visit.node) {
      const value: unknown = visit.node[key as keyof Node];
      if (!value || typeof value !== 'object' || key === 'loc') continue;
      for (const node of Array.isArray(value) ? value : [value]) {
        if (isNode(node)) stack.push({ node, given: nameGiven(visit, key), owner: ownerGiven(visit, key) });
      }
    }
  }
  return scopes;
}
