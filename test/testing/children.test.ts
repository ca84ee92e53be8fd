import { defineModel } from '../../src';
import { given } from '../../src/testing';
import { modelWith } from '../support/definitions';

const Line = defineModel(modelWith('line', ['open', 'packed'], [{ from: 'open', to: 'packed' }]));
const boxWith = (ship) => {
  const guards = [{ components: { model: 'line', state: 'packed', min: 2 } }];
  return defineModel(
    modelWith('box', ['open', 'sent'], [{ name: 'ship', from: 'open', to: 'sent', guards, ...ship }]),
  );
};
const packed = { model: Line, state: { status: 'packed' }, count: 2 };

it('lets a guard count the children that a scenario is given', async () => {
  const ship = (...children) => given(boxWith(), { children }).when('ship');
  await ship(packed).thenState({ status: 'sent' });
  await ship(packed, { model: Line }).thenRefused('components_not_ready');
  await ship({ ...packed, count: 0 }).thenRefused('components_not_ready');
});

it('has the children there for an automatic step at the start', () =>
  given(boxWith({ auto: true }), { children: [packed] }).thenState({ status: 'sent' }));

it.each([
  [{ line: [] }, 'must be a list'],
  [[{ model: 'line' }], 'not its name'],
  [[{ model: Line, stat: {} }], 'is no option of a child'],
  [[{ model: Line, count: -1 }], 'must be a whole number'],
])('refuses wrong children, and says why: %#', (children, message) =>
  expect(() => given(boxWith(), { children })).toThrow(message),
);
