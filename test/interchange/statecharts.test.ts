import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { createActor, createMachine, SimulatedClock } from 'xstate';
import { compile } from '../../src/core/definition/read-definition';
import { isInternal, movement, transitionsOf } from '../../src/core/machine/passage';
import { listOf } from '../../src/core/values/json';
import { convert } from '../../src/interchange/convert/convert';
import { diagram } from '../../src/interchange/diagram/diagram';
import { TestClock } from '../../src/testing';
import { modelWith } from '../support/definitions';
import { DATA, withData } from '../support/resources';
import { openEngine } from '../support/service';

const EVENTS = ['A', 'B', 'C'];
const GUARDS = ['red', 'blue'];
const statusOf = (source, options?) =>
  convert(typeof source === 'string' ? source : JSON.stringify(source), options).definition.fields.status;
const pathOf = (value) =>
  typeof value === 'string'
    ? value
    : Object.entries(value).map(([key, inner]) => `${key}.${pathOf(inner)}`)[0];

/** The steps in short, as `from -name[guard]-> to`. */
function stepsOf(source) {
  return statusOf(source).transitions.map(({ name, from, to, history, done, guards, after, auto }) => {
    const guard = guards ? `[${guards[0].use ?? guards[0].if}]` : '';
    return `${from} -${[name, after, done && 'done', auto && 'auto'].filter(Boolean).join(' ')}${guard}-> ${to}${history ? ` (${history})` : ''}`;
  });
}

/** A machine of up to three levels, with every kind of transition and every form of target. */
function randomMachine(pick: (count: number) => number) {
  const nodes = [];
  const grow = (path, parent?) => {
    const node = { path, parent, config: {} };
    nodes.push(node);
    if (path.length > 0 && (path.length === 3 || pick(3) > 0)) return node;
    const children = ['x', 'y', 'z'].slice(0, 2 + pick(2)).map((key) => grow([...path, key], node));
    node.config = {
      initial: children[0].path.at(-1),
      states: Object.fromEntries(children.map((child) => [child.path.at(-1), child.config])),
    };
    const last = children.at(-1).config;
    if (!last.states && pick(3) === 0) last.type = 'final';
    if (path.length > 0 && pick(3) > 0) {
      const target = pick(4) === 0 ? 'y' : undefined;
      const config = (node.config.states.h = {
        type: 'history',
        history: pick(2) ? 'deep' : 'shallow',
        target,
      });
      nodes.push({ path: [...path, 'h'], parent: node, config });
    }
    return node;
  };
  const root = grow([]);
  const anyTarget = (source, reenters = false) => {
    // By a history state around the source, XState can enter a state that it has not left. A leaf that reenters is safe.
    const histories = nodes.filter(
      ({ config, parent }) => config.history && ![source.parent, source.parent?.parent].includes(parent),
    );
    const beside = nodes.filter(
      ({ config, parent }) => reenters && config.history && parent === source.parent && !source.config.states,
    );
    const choices =
      pick(3) === 0 && histories.length > 0
        ? [...histories, ...beside]
        : nodes.slice(1).filter(({ config }) => !config.history);
    const target = choices[pick(choices.length)];
    const under = (outer) =>
      outer &&
      target.path.length > outer.path.length &&
      `${target.path.join('.')}.`.startsWith(outer.path.map((key) => `${key}.`).join(''));
    if (under(source) && pick(2)) return `.${target.path.slice(source.path.length).join('.')}`;
    if (under(source.parent) && pick(2)) return target.path.slice(source.parent.path.length).join('.');
    return `#m.${target.path.join('.')}`;
  };
  for (const node of nodes.filter(({ config }) => !config.type)) {
    const { config } = node;
    const guarded = () => ({ target: anyTarget(node), guard: GUARDS[pick(2)] });
    const forms = [
      () => anyTarget(node),
      () => ({ target: [anyTarget(node, true)], reenter: true }),
      guarded,
      () => [guarded(), { target: anyTarget(node) }],
      () => ({}),
    ];
    config.on = Object.fromEntries(
      EVENTS.filter(() => pick(node === root ? 5 : 2) === 0).map((event) => [event, forms[pick(5)]()]),
    );
    if (pick(8) === 0 && !node.parent?.config.after && !node.parent?.parent?.config.after)
      config.on['*'] = {};
    if (node !== root && pick(config.states ? 2 : 4) === 0)
      config.after = { [1000 * (1 + pick(3))]: forms[[0, 1, 3][pick(3)]]() };
    // Only ever onwards, so that they come to an end.
    const later = nodes
      .slice(nodes.indexOf(node) + 1)
      .filter(
        (other) =>
          !other.config.states && !other.config.history && !other.path.join().startsWith(node.path.join()),
      );
    const onwards = later.length > 0 && `#m.${later[pick(later.length)].path.join('.')}`;
    if (onwards && !config.states && pick(6) === 0)
      config.always = pick(2) ? onwards : { target: onwards, guard: 'red' };
    if (onwards && config.states && pick(2) === 0) config.onDone = onwards;
  }
  return { id: 'm', ...root.config };
}

/** The same machine, telling of each entry and exit. */
function traced(config, note, path = []) {
  const states = Object.entries(config.states ?? {}).map(([key, inner]) => [
    key,
    traced(inner, note, [...path, key]),
  ]);
  const [entry, exit] = ['enter', 'leave'].map((what) => () => note(`${what} ${path.join('.')}`));
  return {
    ...config,
    ...(config.states && { states: Object.fromEntries(states) }),
    ...(path.length > 0 && { entry, exit }),
  };
}

it('takes the same steps as XState, and enters and leaves states in the same order, on random walks through random nested machines', async () => {
  const clock = new TestClock();
  const engine = await openEngine({ clock: clock.now });
  let passes = {};
  for (const name of GUARDS) engine.hooks.add({ phase: 'guard', name, run: () => passes[name] });
  let [ours, theirs] = [[], []];
  const seen = {
    moves: 0,
    auto: 0,
    guards: 0,
    done: 0,
    reenter: 0,
    otherwise: 0,
    parentDelays: 0,
    resumed: 0,
  };
  engine.hooks.add({
    phase: 'after',
    on: {},
    run(step) {
      const [{ origin, source, declared } = {}] = transitionsOf(step);
      if (origin && source.after) seen.parentDelays++;
      if (declared) seen.resumed++;
      const { left, entered } = isInternal(step) ? { left: [], entered: [] } : movement(step);
      ours.push(
        ...listOf(left ?? undefined).map((name) => `leave ${name}`),
        ...listOf(entered).map((name) => `enter ${name}`),
      );
    },
  });

  for (const [run, numbers] of fc
    .sample(fc.infiniteStream(fc.noBias(fc.nat())), {
      seed: 20_240_314,
      numRuns: Number(process.env.STATEBOOK_TEST_RUNS ?? 60),
    })
    .entries()) {
    const pick = (count) => numbers.next().value % count;
    const config = randomMachine(pick);
    const model = `m${run}`;
    const { definition } = convert(JSON.stringify(config), { name: model });
    [ours, theirs] = [[], []];
    for (const key of ['auto', 'guards', 'done', 'reenter', 'otherwise'])
      if (definition.fields.status.transitions.some((each) => each[key])) seen[key]++;
    passes = { red: pick(2) === 0, blue: pick(2) === 0 };
    const theirClock = new SimulatedClock();
    const guards = Object.fromEntries(GUARDS.map((name) => [name, () => passes[name]]));
    const actor = createActor(
      createMachine(
        traced(config, (line) => theirs.push(line)),
        { guards },
      ),
      { clock: theirClock },
    ).start();
    await engine.publisher.publish({ value: definition });
    await engine.commands.execute({ op: 'create', model, id: 'e' });

    for (let step = 0, before; step < 25; step++) {
      const { state } = await engine.queries.entity({ model, id: 'e' });
      const { value, status } = actor.getSnapshot();
      // A machine that is done also leaves its final state.
      const trace = status === 'done' ? theirs.slice(0, -1) : theirs;
      const where = { config: JSON.stringify(config), step };
      expect({ ...where, state: state.status, trace: ours }).toEqual({
        ...where,
        state: pathOf(value),
        trace,
      });
      if (state.status !== before) seen.moves++;
      before = state.status;
      const type = EVENTS[pick(5)];
      if (type) {
        actor.send({ type });
        await engine.commands
          .execute({ op: 'transition', model, id: 'e', transition: type })
          .catch(({ code }) =>
            expect(code).toMatch(/^(transition_not_allowed|transition_blocked|unknown_transition)$/),
          );
      } else {
        theirClock.increment(1000);
        clock.advance('PT1S');
        await engine.timers.fireDue();
      }
    }
    await engine.commands.execute({ op: 'pause', model, id: 'e' });
  }
  expect(Object.entries(seen).filter(([, count]) => count < 8)).toEqual([]);
});

const PLAYER = {
  id: 'player',
  initial: 'on',
  on: { UNPLUG: '.gone' },
  states: {
    on: {
      initial: 'playing',
      on: { HOLD: 'held', NEXT: '.playing' },
      onDone: 'gone',
      states: {
        playing: {
          after: { 90000: 'over' },
          on: { NEXT: { target: 'seeking', guard: { type: 'hasMore', params: { by: 1 } } } },
        },
        seeking: { on: { HOLD: {}, FOUND: { target: 'playing', actions: ['beep'] } } },
        over: { type: 'final' },
        last: { type: 'history' },
      },
    },
    held: { on: { RESUME: 'on.last' }, description: 'Waiting' },
    gone: { type: 'final' },
  },
};
const PLAYER_STEPS = [
  'on.playing -NEXT[hasMore]-> on.seeking',
  'on.playing -PT90S-> on.over',
  'on.seeking -FOUND-> on.playing',
  'on -HOLD[!(from in ["on.seeking"])]-> held',
  'on -NEXT-> on.playing',
  'held -RESUME-> on (shallow)',
  'on,held -UNPLUG-> gone',
  'on -done auto-> gone',
];

describe('XState', () => {
  it('makes an event with no target internal, so that a delay runs on', () => {
    const states = { a: { on: { NOTE: { actions: 'note' } }, after: { 5000: 'b' } }, b: {} };
    expect(statusOf({ id: 'm', initial: 'a', states }).transitions).toEqual([
      { name: 'NOTE', from: 'a', to: 'a', internal: true },
      { from: 'a', to: 'b', after: 'PT5S' },
    ]);
  });

  it('keeps its nesting, history, delay and guard, and its actions listed as work to do', () => {
    expect(stepsOf(PLAYER)).toEqual(PLAYER_STEPS);
    expect(statusOf(PLAYER)).toMatchObject({
      initial: 'on',
      states: {
        on: { initial: 'playing', states: { over: { final: true } } },
        gone: { final: true },
        held: { meta: { description: 'Waiting' } },
      },
    });
    expect(convert(JSON.stringify(PLAYER)).todo.map(({ message }) => message)).toEqual([
      expect.stringMatching(/guard "hasMore" is code/),
      expect.stringMatching(/action "beep" on "FOUND" is left out/),
    ]);
  });

  it('is read from a machine that was serialised', () => {
    expect(stepsOf(JSON.stringify(createMachine(PLAYER))).sort()).toEqual(PLAYER_STEPS.toSorted());
  });

  it('is read as version 4 wrote it', () => {
    const states = {
      a: { on: [{ event: 'GO', target: '#last', cond: 'ready' }], after: [{ delay: 500, target: 'b' }] },
      b: { on: { '': 'c' } },
      c: { id: 'last' },
    };
    expect(stepsOf({ initial: 'a', states, on: { RESET: { target: 'a', in: '#last' } } })).toEqual([
      'a -GO[ready]-> c',
      'a -PT0.5S-> b',
      'b -auto-> c',
      'c -RESET-> a',
    ]);
  });

  it.each([
    [/parallel state "a"/, { type: 'parallel', states: { p: {}, q: {} } }],
    [/invoke "fetch" of "a"/, { invoke: { src: 'fetch', onDone: 'b' } }],
    [/delay "SLOW" of "a"/, { after: { SLOW: 'b' } }],
    [/delay of "a".*asked once/, { after: { 10: { target: 'b', guard: 'g' } } }],
    [
      /delay of "a".*lost if it ends in "a.p"/,
      { after: { 10: 'b' }, initial: 'p', states: { p: { on: { '*': {} } } } },
    ],
    [/wildcard event "mouse.\*"/, { on: { 'mouse.*': 'b' } }],
    [/action "xstate.raise"/, { entry: [{ type: 'xstate.raise', event: { type: 'GO' } }] }],
    [
      /default of the history state "a.h"/,
      { initial: 'p', states: { p: {}, h: { type: 'history', target: '#(machine).b' } } },
    ],
    [/state "a".*none is its initial/, { states: { p: {} } }],
    [/key "allways".*"always"/, { allways: 'b' }],
    [/target "c" of "a" is not a state/, { on: { GO: 'c' } }],
  ])('is refused by name for what has no equal: %s', (message, a) => {
    expect(() => statusOf({ initial: 'a', states: { a, b: {} } })).toThrow(message);
  });
});

describe('SCXML', () => {
  const scxml = (body) =>
    `<?xml version="1.0"?>\n<scxml xmlns="http://www.w3.org/2005/07/scxml" xmlns:qt="urn:qt" name="door">${body}</scxml>`;

  it('keeps its nesting, descriptors, conditions and timers', () => {
    const file = scxml(`<qt:editorinfo/>
      <state id="shut"><initial><transition target="locked"/></initial>
        <state id="free"><transition event="open push" target="ajar" cond="force &gt;= 2 &amp;&amp; _event.data.by === 'kim'"/></state>
        <state id="locked"><transition event="key.turn" target="free"/></state>
        <transition event="key" target="broken" cond="In('free')"/>
      </state>
      <state id="ajar">
        <onentry><send id="t" event="slam" delay="5s"/><log expr="'hello'"/></onentry><onexit><cancel sendid="t"/></onexit>
        <transition event="slam" target="shut"/><transition cond="isStuck()" target="broken"/>
      </state>
      <final id="broken"/>`);
    expect(statusOf(file).initial).toBe('shut');
    expect(stepsOf(file)).toEqual([
      "shut.free -open[data.force >= 2 && input.by == 'kim']-> ajar",
      "shut.free -push[data.force >= 2 && input.by == 'kim']-> ajar",
      'shut.locked -key.turn-> shut.free',
      'shut -key.turn-> broken',
      'shut.free -key-> broken',
      'ajar -slam PT5S-> shut',
      'ajar -auto[isStuck]-> broken',
    ]);
  });

  it.each([
    [/parallel state "a"/, '<parallel id="a"><state id="p"/><state id="q"/></parallel>'],
    [/<raise> of "a"/, '<state id="a"><onentry><if cond="x"><raise event="go"/></if></onentry></state>'],
    [/<invoke> of "a"/, '<state id="a"><invoke src="x"/></state>'],
    [
      /guard "n > 1".*--ignore-guards/,
      '<datamodel><data id="n" expr="0"/></datamodel><state id="a"><transition event="e" cond="n > 1" target="a"/></state>',
    ],
  ])('is refused by name for what has no equal: %s', (message, body) => {
    expect(() => statusOf(scxml(body))).toThrow(message);
  });
});

describe('a Mermaid state diagram', () => {
  it('is read from Markdown, with its nested states, choices and labels', () => {
    const file = `# Orders\n\n\`\`\`mermaid\n---\ntitle: Our orders\n---\nstateDiagram-v2
      direction LR %% across
      classDef bad fill:#f00
      state "In the cart" as cart
      state check <<choice>>
      [*] --> cart
      cart-->check: place order / notify
      check --> work : else
      check --> refused:::bad : too large
      note right of cart
        a --> b
      end note
      state work {
        [*] --> picking
        picking --> packed
        packed --> [*]
      }
      work --> sent
      work --> refused : cancel [is unpaid]
      sent : On its way
      sent --> [*] : arrive
      refused --> [*]\n\`\`\`\nx --> y`;
    expect(stepsOf(file)).toEqual([
      'cart -place order-> check',
      'check -auto[too large]-> refused',
      'check -auto-> work',
      'work.picking --> work.packed',
      'work.packed --> sent',
      'work -cancel[is unpaid]-> refused',
      'sent -arrive-> end',
    ]);
    expect(statusOf(file).states).toMatchObject({
      cart: { label: 'In the cart' },
      sent: { label: 'On its way' },
      refused: { final: true },
      end: { final: true },
    });
  });

  it.each([
    [/line 2: the fork "f"/, 'state f <<fork>>\na --> f'],
    [/line 4: the concurrent regions of "a"/, 'state a {\n[*] --> p\n--\n[*] --> q\n}'],
    [/line 2: "a -> b" is not a statement/, 'a -> b'],
    [/not closed/, 'state a {\n[*] --> p'],
  ])('is refused for %s', (message, body) => {
    expect(() => statusOf(`stateDiagram\n${body}`)).toThrow(message);
  });
});

it.each([
  [/JavaScript is not read/, "export const machine = createMachine({ initial: 'a', states: { a: {} } });"],
  [/PlantUML/, '@startuml\n[*] --> a\n@enduml'],
  [/only a state diagram/, 'flowchart TD\na --> b'],
  [/no workflow found/, '{"StartAt":"a","States":{"a":{"Type":"Pass","End":true}}}'],
  [/nor any other kind/, '{"init":"b","transitions":[{"name":"go","from":"a","to":"b"}]}'],
  [/nor any other kind/, 'states: [a, b]'],
])('refuses an input of no known kind: %s', (message, file) => {
  expect(() => convert(file)).toThrow(message);
});

describe('writing XState', () => {
  const written = (definition) => JSON.parse(diagram(compile({ value: definition }), 'xstate'));
  const ORDER = modelWith('order', { 'new.one': {}, '#2': {}, done: { final: true } }, [
    { name: 'go', from: 'new.one', to: '#2', guards: [{ use: 'ready' }] },
    { from: '#2', to: 'new.one', after: 'PT1H' },
    { name: 'end', from: '*', to: 'done' },
  ]);

  it('gives a machine that XState runs, whatever its states are called', () => {
    const clock = new SimulatedClock();
    const actor = createActor(createMachine(written(ORDER), { guards: { ready: () => true } }), {
      clock,
    }).start();
    const after = (act) => (act(), actor.getSnapshot().value);
    expect([
      after(() => actor.send({ type: 'go' })),
      after(() => clock.increment(3_600_000)),
      after(() => actor.send({ type: 'end' })),
    ]).toEqual(['_#2', 'new.one', 'done']);
  });

  it('converts back to the same steps', () => {
    expect(stepsOf(written(ORDER))).toEqual([
      'new.one -go[ready]-> _#2',
      'new.one -end-> done',
      '_#2 -end-> done',
      '_#2 -PT1H-> new.one',
    ]);
  });

  it('keeps parents, with their timers, history and ends', () => {
    const definition = convert(JSON.stringify(PLAYER)).definition;
    definition.fields.status.transitions.push({ from: 'on', to: 'held', after: 'PT1H' });
    const steps = (given) =>
      stepsOf(given)
        .map((step) => step.replace(/\[.*\]/, ''))
        .sort();
    const apart = steps(PLAYER).flatMap((step) =>
      step.startsWith('on,held') ? ['on', 'held'].map((from) => step.replace('on,held', from)) : step,
    );
    expect(steps(written(definition))).toEqual([...apart, 'on -PT1H-> held'].sort());
    const actor = createActor(
      createMachine(written(definition), {
        guards: { hasMore: () => true, '!(from in ["on.seeking"])': () => true },
      }),
      { clock: new SimulatedClock() },
    ).start();
    for (const type of ['NEXT', 'HOLD', 'RESUME']) actor.send({ type });
    expect(actor.getSnapshot().value).toEqual({ on: 'seeking' });
  });

  it('makes regions of several fields, and refuses a net', () => {
    const payment = { states: ['paid'], transitions: [{ from: null, to: 'paid' }] };
    const actor = createActor(
      createMachine(written({ ...ORDER, fields: { ...ORDER.fields, payment } })),
    ).start();
    actor.send({ type: 'to paid' });
    expect(actor.getSnapshot().value).toEqual({ status: 'new.one', payment: 'paid' });
    expect(() => written(modelWith('n', ['a'], [], { field: { kind: 'net' } }))).toThrow(/is a net/);
  });
});

withData('the sample machines', () => {
  it.each(['xstate.json', 'machine.scxml', 'state-diagram.mmd'])(
    '%s is the same machine as the others',
    (name) => {
      const file = readFileSync(join(DATA, 'machines', name), 'utf8');
      expect(stepsOf(file)).toEqual([
        'draft -SUBMIT-> pending',
        'pending -APPROVE-> approved',
        'pending -REJECT-> draft',
      ]);
      expect(statusOf(file)).toMatchObject({
        initial: 'draft',
        states: { draft: {}, approved: { final: true } },
      });
    },
  );
});

describe("XState's inline guards", () => {
  const DECIDE = [{ guard: () => true, target: 'yes' }, { target: 'no' }];
  const states = {
    open: { on: { DECIDE } },
    yes: { on: { UNDO: 'open' }, always: { guard: () => true, target: 'no' } },
    no: {},
  };
  const config = { id: 'review', initial: 'open', states };
  const [recipe] = /^JSON\.stringify\(machine.*/m.exec(readFileSync('docs/guides/coming-from.md', 'utf8'));
  const save = (config) => runInNewContext(recipe, { machine: { config } });

  it('become guards to register, if the machine is saved with markers for its functions', () => {
    expect(stepsOf(save(config))).toEqual([
      'open -DECIDE[open.DECIDE.1]-> yes',
      'open -DECIDE-> no',
      'yes -UNDO-> open',
      'yes -auto[yes.always.2]-> no',
    ]);
  });

  it("are saved along with a child's `undefined`, which forbids its parent's event", () => {
    const sending = { on: { CANCEL: undefined, OK: { target: 'idle', guard: undefined } }, after: undefined };
    const children = { sending, idle: {}, cancelled: { type: 'final' } };
    const machine = { id: 'x', initial: 'sending', on: { CANCEL: '.cancelled' }, states: children };
    expect(stepsOf(save(machine)).sort()).toEqual(['idle -CANCEL-> cancelled', 'sending -OK-> idle']);
  });

  it('leave branches that can never be taken if they were dropped, and those are reported', () => {
    expect(convert(JSON.stringify(config)).todo.map(({ message }) => message)).toEqual([
      expect.stringMatching(/"DECIDE" in "open" can never be taken.*inline guards/),
      expect.stringMatching(/"UNDO" in "yes" can never be taken.*"always"/),
    ]);
  });
});
