import { remarksOn } from '../../../src/core/definition/analysis/check';
import { unmatchedNames } from '../../../src/core/definition/analysis/unmatched-names';
import { differences } from '../../../src/core/definition/difference';
import { enabledAt } from '../../../src/core/definition/marking';
import { compile, readDefinition } from '../../../src/core/definition/read-definition';
import { modelWith } from '../../support/definitions';

const REVIEW = { initial: 'legal', states: ['legal', 'finance'] };
const machineOf = (review, transitions = [], others = {}, rest?) =>
  compile({ value: modelWith('claim', { draft: {}, review, ...others }, transitions, rest) });
const deep = (levels) => (levels === 0 ? {} : { initial: 'x', states: { x: deep(levels - 1) } });

it.each([
  [/review.initial: "review" has no state "legl"; did you mean "legal"/, { ...REVIEW, initial: 'legl' }],
  [/review.initial: "review" has no state "draft"/, { ...REVIEW, initial: 'draft' }],
  [/review.initial: needs "states"/, { initial: 'legal' }],
  [/review.states: needs at least one state/, { states: [] }],
  [/review.final: is for the states inside/, { ...REVIEW, final: true }],
  [/review.value: is for the states inside/, { ...REVIEW, value: 3 }],
  [/"draft" already stands for/, { ...REVIEW, was: 'draft' }],
  [/is retired, so nothing starts/, { initial: 'a', states: { a: { retired: true } } }],
  [/with the names of its parents, must have 1 to 200/, { states: ['x'.repeat(199)] }],
  [/depth limit/, deep(5000 / 10)],
  [/"review" has no "initial" state to enter/, { states: ['a'] }, { from: 'draft', to: 'review' }],
  [/unknown state "finance"; did you mean "review.finance"/, REVIEW, { from: 'finance', to: 'draft' }],
  [/done: needs a final state directly inside "review"/, REVIEW, { from: 'review', to: 'draft', done: true }],
  [/done: is for a transition from a parent/, REVIEW, { from: 'draft', to: 'review', done: true }],
  [/reenter: is for a transition from a parent/, REVIEW, { from: 'draft', to: 'review', reenter: true }],
  [/history: is for a transition to one parent/, REVIEW, { from: 'review', to: 'draft', history: 'deep' }],
  [
    /otherwise: must be the whole name/,
    REVIEW,
    { from: 'draft', to: 'review', history: 'deep', otherwise: 'legal' },
  ],
  [
    /write "from: review" and "done: true"/,
    { states: { a: { final: true } } },
    { from: 'review.a', to: 'draft' },
  ],
])('a wrong parent is refused: %s', (message, review, transition = undefined) => {
  expect(() => machineOf(review, transition ? [transition] : [])).toThrow(message);
});

it('parents are refused in a net, and beside a state that only looks as if it were inside', () => {
  expect(() => machineOf(REVIEW, [], {}, { field: { kind: 'net' } })).toThrow(/places of a net do not nest/);
  expect(() => machineOf(REVIEW, [], { 'review.late': {} })).toThrow(/as if it were inside "review"/);
});

it('flat names that hold dots make no parent', () => {
  const flat = (transition) => compile({ value: modelWith('m', ['a', 'a.b', 'c.d', 'c.e'], [transition]) });
  const field = flat({ name: 'go', from: 'a', to: 'c.d' }).field();
  expect([enabledAt(field, 'a').length, enabledAt(field, 'a.b').length, field.parents]).toEqual([1, 0, []]);
  expect(() => flat({ from: 'c', to: 'a' })).toThrow('unknown state "c"');
});

it('states nest a dozen deep', () => {
  const field = machineOf(deep(12), [{ from: 'draft', to: 'review' }]).field();
  expect(field.transitions[0].to[0].name).toBe(`review${'.x'.repeat(12)}`);
});

it('the innermost transition is tried first, and "*" keeps its place', () => {
  const review = { states: { legal: { states: ['a', 'b'] }, finance: {} } };
  const order = (...origins) =>
    enabledAt(
      machineOf(
        review,
        origins.map((from) => ({ name: 'go', from, to: 'draft' })),
      ).field(),
      'review.legal.a',
    ).map(({ source }) => source.from);
  expect(order('review', 'review.legal', 'review.legal.a')).toEqual([
    'review.legal.a',
    'review.legal',
    'review',
  ]);
  expect(order('*', 'review.legal.a')).toEqual(['*', 'review.legal.a']);
  expect(order('review', '*', 'review.legal.a')).toEqual(['review.legal.a', 'review', '*']);
});

it('a final state inside a parent ends the entity only if nothing leads on from the parent', () => {
  const review = { states: { won: { final: true } } };
  const isFinal = (transition) => machineOf(review, [transition]).field().states[1].final;
  expect([isFinal({ from: '*', to: 'draft' }), isFinal({ from: 'review', to: 'draft' })]).toEqual([
    true,
    false,
  ]);
});

it('check points at the line of a nested state, and knows that a child overrides its parent', () => {
  const source = readDefinition(`model: claim
fields:
  status:
    initial: review
    states:
      review:
        initial: legal
        states:
          legal: {}
          finance: {}
          lost: {}
      done: { final: true }
    transitions:
      - { name: next, from: review, to: done, guards: [{ if: "state.status == 'review'" }] }
      - { name: next, from: review.legal, to: review.finance }
      - { name: note, from: review, to: review, internal: true }
`);
  const machine = compile(source);
  expect(remarksOn(machine).map(({ code, path }) => [code, source.lineOf(path)])).toEqual([
    ['unreachable_state', 11],
  ]);
  expect(unmatchedNames(machine)).toEqual([]);
});

it('renaming a parent renames what it holds, and changes no transition', () => {
  const steps = (name) => [
    { name: 'submit', from: 'draft', to: name },
    { from: name, to: 'draft' },
  ];
  const renamed = compile({
    value: modelWith('claim', { draft: {}, check: { ...REVIEW, was: 'review' } }, steps('check')),
  });
  expect(
    differences(machineOf(REVIEW, steps('review')), renamed).map(
      ({ kind, was, name }) => `${kind} ${was} ${name}`,
    ),
  ).toEqual([
    'renamed review.legal check.legal',
    'renamed review.finance check.finance',
    'renamed review check',
  ]);
});
