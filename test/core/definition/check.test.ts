import { checkDefinition } from '../../../src/core/definition/analysis/check';
import { modelWith } from '../../support/definitions';

const END = { final: true };
const NET = { field: { kind: 'net' } };
const check = (states, transitions, options?) =>
  checkDefinition(JSON.stringify(modelWith('m', states, transitions, options)));
const warningsOf = (states, transitions, options?) => {
  const { errors, warnings } = check(states, transitions, options);
  expect(errors).toEqual([]);
  return warnings.map(({ code, path }) => `${code} ${path.replace('fields.status.', '')}`);
};

describe('checking a machine', () => {
  it('finds an island of states, the transitions within it, and a dead end, each on its line', () => {
    const { warnings } = checkDefinition(`model: m
fields:
  status:
    initial: a
    states:
      - a
      - stuck
      - island
    transitions:
      - { from: a, to: stuck }
      - { name: row, from: island, to: a }`);
    expect(warnings).toMatchObject([
      { code: 'dead_end', line: 7, message: expect.stringContaining('"stuck"') },
      { code: 'unreachable_state', line: 8, message: expect.stringContaining('"island"') },
      { code: 'dead_transition', line: 11, message: expect.stringContaining('nothing reaches "island"') },
    ]);
  });

  it('starts from every initial state, from null and from retired states', () => {
    const states = { a: {}, b: {}, c: {}, old: { retired: true }, heir: END, z: END };
    const transitions = [
      { from: null, to: 'c' },
      { from: 'old', to: 'heir' },
      { from: '*', to: 'z' },
    ];
    expect(warningsOf(states, transitions, { field: { initial: ['a', 'b'] } })).toEqual([]);
  });

  it('finds a transition into a retired state', () => {
    expect(warningsOf({ a: {}, old: { retired: true } }, [{ from: 'a', to: 'old' }])).toEqual([
      'dead_end states.a',
      'dead_transition transitions.0',
    ]);
  });

  it.each(['false', '1 > 2', 'data.total > 0 && false'])('knows that "%s" never passes', (expression) => {
    expect(warningsOf({ a: {}, z: END }, [{ from: 'a', to: 'z', guards: [{ if: expression }] }])).toEqual([
      'dead_end states.a',
      'unreachable_state states.z',
      'dead_transition transitions.0',
    ]);
  });

  it.each([
    'has(data.total)',
    'data.?paid.orValue(false)',
    'actor.id != null',
    'input != null',
    'now < timestamp("2030-01-01T00:00:00Z")',
    '"x" in actor.roles',
  ])('takes it that "%s" may pass', (expression) => {
    expect(warningsOf({ a: {}, z: END }, [{ from: 'a', to: 'z', guards: [{ if: expression }] }])).toEqual([]);
  });

  const big = [{ if: 'data.total > 9' }];
  it.each([
    ['an unguarded namesake', {}, { guards: big }, true],
    ['the same guard', { guards: big }, { guards: big, roles: ['clerk'] }, true],
    ['wider roles', { roles: ['clerk', 'chief'] }, { roles: ['chief'] }, true],
    ['a guarded namesake', { guards: big }, {}, false],
    ['other roles', { roles: ['clerk'] }, { roles: ['chief'] }, false],
    ['one that needs a comment', { comment: 'required' }, {}, false],
    ['another name', { name: 'other' }, {}, false],
    ['anything, if it is a timer', {}, { after: 'P1D' }, false],
  ])('tells whether a transition is shadowed by %s', (_case, first, second, shadowed) => {
    const go = { name: 'go', from: 'a', to: 'z' };
    const transitions = [first, second].map((rest) => ({ ...go, ...rest }));
    expect(warningsOf({ a: {}, z: END }, transitions)).toEqual(
      shadowed ? ['shadowed_transition transitions.1'] : [],
    );
  });

  it('says so when only the name is shadowed, and spares a transition that has another way in', () => {
    const { warnings } = check({ a: {}, b: {}, z: END }, [
      { name: 'go', from: 'a', to: 'b' },
      { name: 'go', from: 'a', to: 'z' },
      { name: 'go', from: ['a', 'b'], to: 'z' },
    ]);
    expect(warnings).toMatchObject([{ message: expect.stringContaining('never be taken by its name') }]);
  });
});

describe('checking a net', () => {
  const states = { start: {}, left: {}, right: {}, joined: END };
  const join = { name: 'join', from: ['left', 'right'], to: 'joined' };
  const branches = (first, second) => [
    { name: first, from: 'start', to: 'left' },
    { name: second, from: 'start', to: 'right' },
  ];

  it('finds a join after a choice, the place behind it, and where the net stops', () => {
    expect(warningsOf(states, [...branches('l', 'r'), join], NET)).toEqual([
      'dead_end states.left',
      'dead_end states.right',
      'unreachable_state states.joined',
      'dead_transition transitions.2',
    ]);
  });

  it('says at which marking a place waits in vain', () => {
    const [stuck] = check(states, [...branches('l', 'r'), join], NET).warnings;
    expect(stuck.message).toContain('none of its transitions can be taken when it is marked alone');
  });

  it('accepts a join after a fork', () => {
    expect(warningsOf(states, [{ from: 'start', to: ['left', 'right'] }, join], NET)).toEqual([]);
  });

  it('knows that transitions that share a name fire together', () => {
    expect(warningsOf(states, [...branches('go', 'go'), join], NET)).not.toContain(
      'unreachable_state states.joined',
    );
  });

  it('says when a net is too large to explore, and still finds what is cut off', () => {
    const lanes = Array.from({ length: 40 }, (_, n) => n);
    const places = ['start', 'lost', ...lanes.flatMap((n) => [`on${n}`, `off${n}`])];
    const transitions = [
      { from: 'start', to: lanes.map((n) => `on${n}`) },
      ...lanes.map((n) => ({ from: `on${n}`, to: `off${n}` })),
      ...lanes.map((n) => ({ from: `off${n}`, to: `on${n}` })),
    ];
    expect(warningsOf(places, transitions, NET)).toEqual([
      'unreachable_state states.1',
      'partly_explored fields.status',
    ]);
  });
});

describe('names that a definition does not explain', () => {
  it('warns of guards, effects and casts in code', () => {
    const transition = { from: 'a', to: 'z', guards: [{ use: 'credit' }], effects: [{ use: 'print' }] };
    expect(warningsOf({ a: {}, z: END }, [transition], { data: { price: 'money' } })).toEqual([
      'needs_code data.price',
      'needs_code transitions.0.guards.0.use',
      'needs_code transitions.0.effects.0.use',
    ]);
  });

  it.each([
    ['decimall', 'decimal'],
    ['DateTime', 'datetime'],
    ['dtae', 'date'],
    ['int', 'integer'],
  ])('takes the type %s for a mistake', (given, meant) => {
    expect(check({ a: END }, [], { data: { x: given } }).errors).toMatchObject([
      { path: 'data.x', message: `unknown type "${given}"; did you mean "${meant}"?` },
    ]);
  });
});
