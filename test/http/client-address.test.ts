import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseIp, truncateIp } from '../../src/documents/addresses.ts';
import { networkOf } from '../../src/http/client-address.ts';

test('every address of an IPv6 /64 has the same network, wherever its zeros are', () => {
  const groups = fc.array(fc.constantFrom('0', '0', '1', 'db8', 'a0'), { minLength: 8, maxLength: 8 });
  const hasItsNetwork = (all) => {
    const ip = parseIp(['2001', ...all.slice(1)].join(':'));
    expect(networkOf(ip)).toBe(truncateIp(ip, 64));
  };
  fc.assert(fc.property(groups, hasItsNetwork), { seed: 1, numRuns: 500 });
});
