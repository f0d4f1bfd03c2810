import { expect, test } from 'vitest';
import { cutToCharacters, cutToJsonBytes, matchesGlob } from '../../src/platform/text.ts';

test('cuts between characters', () => {
  expect(cutToCharacters('a😀😀', 2)).toBe('a😀');
  expect(cutToJsonBytes('a"\u0001😀', 12)).toBe('a"\u0001');
});

test.each([
  ['https://a.shop.example', 'https://*.shop.example', true],
  ['https://shop.example.evil.example', 'https://*.shop.example', false],
  ['https://aXshop.example', 'https://a.shop.example', false],
  ['aba', 'ab*ba', false],
  ['', '*', true],
  ['one two three', '*two*', true],
])('%s against %s is %s', (text, glob, expected) => {
  expect(matchesGlob(text, glob)).toBe(expected);
});
