import { compile, readDefinition } from '../../../src/core/definition/read-definition';
import { humanDuration, parseDuration, parseInstant } from '../../../src/core/values/time';
import { TransitionMap } from '../../../src/core/definition/transition-map';

const HEAD = 'model: m\nfields:\n  status:\n';
const withTransition = (text) =>
  `${HEAD}    states: { a: {}, b: {}, z: { final: true } }\n    transitions:\n      - ${text}\n`;

function faultsOf(text) {
  try {
    compile(readDefinition(text));
    return [];
  } catch (error) {
    return error.errors ?? [error];
  }
}

describe('a wrong definition is refused with its line', () => {
  it.each([
    ['{ from: a, to: b, gaurds: [] }', 'unknown key "gaurds"; did you mean "guards"?'],
    ['{ from: a, to: bb }', 'unknown state "bb"; did you mean "b"?'],
    ['{ from: a }', 'needs the key "to"'],
    ['{ from: z, to: a }', 'nothing leaves a final state'],
    ['{ from: a, to: b, after: P1M }', 'ISO 8601 duration'],
    ['{ from: a, to: b, guards: [{ if: "data.x >" }] }', 'not a valid expression'],
    ['{ from: a, to: b, guards: [{ if: "dta.x > 1" }] }', 'dta'],
    ['{ from: a, to: b, guards: [{ if: "1 + 1" }] }', 'not true or false'],
    ['{ from: a, to: b, effects: [{ webhok: x }] }', 'did you mean "webhook"?'],
    [
      '{ from: a, to: b, effects: [{ webhook: "http://{{ data.host }}/" }] }',
      'no password or template in its host',
    ],
    ['{ from: a, to: b, effects: [{ log: "{{ dat.x }}" }] }', 'did you mean "data"?'],
    ['{ from: a, to: b, to: a }', 'given twice'],
    ['{ from: a, to: b, meta: { __proto__: 1 } }', 'reserved'],
    ['{ from: a, to: b, meta: { n: 9007199254740993 } }', 'beyond 2^53'],
  ])('%s', (text, message) => {
    expect(faultsOf(withTransition(text))[0]).toMatchObject({
      line: 6,
      message: expect.stringContaining(message),
    });
  });

  it('when two states share a spelling', () => {
    expect(faultsOf(`${HEAD}    states:\n      a: { value: 1 }\n      b: { was: ["1"] }`)).toMatchObject([
      { line: 6, path: 'fields.status.states.b' },
    ]);
  });

  it('when it is JSON', () => {
    expect(faultsOf('{\n\t"model": "m",\n\t"feilds": {}\n}')[0]).toMatchObject({
      line: 3,
      message: expect.stringContaining('"fields"'),
    });
  });
});

describe('TransitionMap', () => {
  enum Article {
    Draft = 'draft',
    Published = 'published',
  }
  enum Priority {
    Low,
    High = 30,
  }

  it('builds from a string enum what YAML says', () => {
    const map = TransitionMap.build(Article)
      .allowFromNull(Article.Draft)
      .allow(Article.Draft, Article.Published, { name: 'publish' })
      .allowAnyTo(Article.Draft);
    const yaml = `
      states: { draft: {}, published: {} }
      transitions: [{ from: null, to: draft }, { name: publish, from: draft, to: published }, { from: "*", to: draft }]`;
    expect(map.toDefinition()).toEqual(readDefinition(yaml).value);
  });

  it('names the members of a numeric enum by their keys, zero too', () => {
    expect(
      TransitionMap.build(Priority).initial(Priority.Low).final(Priority.High).allowAll().toDefinition(),
    ).toEqual({
      initial: 'Low',
      states: { Low: { value: 0 }, High: { value: 30, final: true } },
      transitions: [
        { from: '*', to: 'Low' },
        { from: '*', to: 'High' },
      ],
    });
  });
});

describe('times', () => {
  it.each([
    '2024-03-01T10:00:00',
    '2024-03-01',
    '2023-02-29T00:00:00Z',
    '2024-01-01T24:00:00Z',
    '2024-01-01T00:00:00+25:00',
    'March 1',
  ])('%s is no instant', (text) => expect(parseInstant(text)).toBeUndefined());

  it('reads durations, and writes them for people', () => {
    expect(['P1W', 'P1DT1H', 'PT0.5S', 'PT', 'P0D', '5m'].map(parseDuration)).toEqual([
      604_800_000,
      90_000_000,
      500,
      undefined,
      undefined,
      undefined,
    ]);
    expect([0, 45_000, 3_600_000, 273_700_000].map(humanDuration)).toEqual(['0ms', '45s', '1h', '3d 4h']);
  });
});

it.each([
  ['a no-break space', `${HEAD}    states: [a, b]\n`.replaceAll('  ', '\u00A0\u00A0'), 3],
  ['a no-break space', `${HEAD}    states: [a,\u00A0b]\n`, 4],
  ['code fence', `  \`\`\`yaml\n${HEAD}    states: [a]\n`, 1],
  ['a comment', '// exported today\n{\n  "model": "m",\n  "fields": {}\n}\n', 1],
  ['a comment', '{\n  "model": "m",\n  // none yet\n  "fields": {}\n}\n', 3],
])('names %s in pasted text as the cause', (cause, text, line) => {
  expect(faultsOf(text)[0]).toMatchObject({ line, message: expect.stringContaining(cause) });
});
