import { encode } from '@jridgewell/sourcemap-codec';
import { expect, test } from 'vitest';
import { pagedMap } from './memory-store.ts';

/** The function around `HERE`, with its class. */
async function nameAt(filename, source) {
  const before = source.slice(0, source.indexOf('HERE')).split(/\r\n|[\n\u2028]/);
  const mappings = encode([[[0, 0, before.length - 1, before.at(-1).length]]]);
  const origin = await (await pagedMap({ version: 3, sources: [filename], sourcesContent: [source], mappings }))(1, 1);
  return origin.classname ? `${origin.classname}.${origin.function}` : origin.function;
}

test.each([
  ['a.js', 'function outer() { function inner() { HERE } }', 'inner'],
  ['a.js', 'function outer() { function inner() {} HERE }', 'outer'],
  ['a.js', 'function outer(a = HERE) {}', 'outer'],
  ['a.js', 'const a = function own() { HERE }', 'own'],
  ['a.js', 'const arrow = async () => HERE', 'arrow'],
  ['a.js', 'const total = items.map(() => HERE)', '<anonymous>'],
  ['a.js', 'HERE; function later() {}', '<anonymous>'],
  ['a.js', 'Cart.prototype.add = function () { HERE }', 'add'],
  ['a.js', 'exports["on-load"] ||= flag ? () => HERE : null', 'on-load'],
  ['a.js', 'const { onError = () => HERE } = options', 'onError'],
  ['a.js', 'x = { method() { HERE } }', 'method'],
  ['a.js', 'x = { 404: function* () { HERE } }', '404'],
  ['a.js', 'x = { *[Symbol.iterator]() { HERE } }', '[iterator]'],
  ['a.js', 'export default () => { HERE }', 'default'],
  ['a.js', 'class Cart { constructor() { HERE } }', 'Cart'],
  ['a.js', 'const Cart = class { static get size() { HERE } }', 'Cart.size'],
  ['a.js', 'class Cart { #check() { HERE } }', 'Cart.#check'],
  ['a.js', 'class Cart { onClick = () => HERE }', 'Cart.onClick'],
  ['a.js', 'class Cart { items = HERE }', 'Cart'],
  ['a.js', 'class Cart { add() { const help = () => HERE } }', 'help'],
  ['a.js', 'class Cart { api = { load() { HERE } } }', 'load'],
  ['a.js', 'with (a) { var b = 010; function old() { HERE } }', 'old'],
  ['a.js', '// @flow\nfunction typed(a: ?string): {| b: number |} { HERE }', 'typed'],
  ['a.js', '\ufeff// first\r\n/* 😀\u2028 */\r\nconst a = "😀", b = () => HERE', 'b'],
  ['a.js', 'const App = () => <a onClick={() => HERE} />', 'onClick'],
  ['a.jsx', 'const Row = React.memo(forwardRef(() => <b>{HERE}</b>))', 'Row'],
  ['a.tsx', 'const save = useCallback(<T,>(a: T) => <b>{HERE}</b>, [])', 'save'],
  ['a.ts', 'const cast = (<T>(a: unknown) => <T>HERE) satisfies F', 'cast'],
  ['a.ts', '@Component({}) export abstract class Page { @Input() a!: B; init(@Inject(C) c: C) { HERE } }', 'Page.init'],
  ['a.ts', 'namespace N { export enum E { A } export function f(): void; export function f() { HERE } }', 'f'],
  ['webpack://app/./a.ts?1f2e', 'function queried(a: A) { HERE }', 'queried'],
  ['webpack/bootstrap', 'function bare() { HERE } return bare();', 'bare'],
  [
    'A.vue',
    '<template><a/></template>\n<script setup lang="ts" generic="T extends A<B>">\nconst f = (a: T) => HERE\n</script>',
    'f',
  ],
  ['A.vue?3c', 'export default { methods: { save() { HERE } } }', 'save'],
  ['A.svelte', '<script module>let a</script><script>function g() { HERE }</script>\n{#if a}<b/>{/if}', 'g'],
  ['A.vue', '<script>let a</script><template><a @click="HERE"/></template>', undefined],
  ['a.css', 'a { color: HERE }', undefined],
  ['a.js', 'function broken( { HERE', undefined],
  ['deep.js', `HERE = ${'('.repeat(50_000)}1${')'.repeat(50_000)}`, undefined],
])('case %#, in %s', async (filename, source, expected) => {
  expect(await nameAt(filename, source)).toBe(expected);
});
