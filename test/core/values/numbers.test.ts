import fc from 'fast-check';
import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { isKeptExactly } from '../../../src/portable/numbers';
import { RING } from '../../support/definitions';
import { startService } from '../../support/service';

const LOST = [
  '88888888888888.01',
  '0.10000000000000001',
  '9007199254740993.0',
  '1e-400',
  '4.9e-324',
  '1e400',
];
const KEPT = [
  '88888888888888.02',
  '0.30000000000000004',
  '1.500000000000000000000',
  '1e21',
  '-9007199254740991',
];

it('keeps a number in a request exactly, or refuses it', async () => {
  const api = await startService({ definitions: [RING] });
  const create = (literal) => api.create('ring', `{"data":{"text":"${LOST[0]}","n":[${literal}]}}`);
  for (const literal of LOST) expect((await create(literal)).body.detail).toContain('keep exactly');
  for (const literal of KEPT) expect((await create(literal)).body.entity.data.n).toEqual([Number(literal)]);
});

it.each(LOST)('refuses %s in a definition', (literal) => {
  const { errors } = checkDefinition(`model: m\nfields:\n  f: { type: number, initial: ${literal} }`);
  expect(errors).toMatchObject([{ line: 3, message: expect.stringContaining('keep exactly') }]);
});

it('accepts every fraction that JavaScript writes', () => {
  const fractions = fc.double({ noNaN: true, noDefaultInfinity: true, noInteger: true });
  fc.assert(
    fc.property(fractions, (value) => isKeptExactly(String(value))),
    { seed: 1, numRuns: 2000 },
  );
});
