import { type Source, sourcesByKey, sourcesOf } from '../expression/sources';
import { membersIn } from '../expression/template';
import { didYouMean } from '../values/did-you-mean';
import type { Path, Report } from '../values/shape';
import type { Definition, TransitionDefinition } from './definition';
import { transitionsIn, transitionsOf } from './inventory';
import type { Machine } from './machine';

/** A place where a definition puts a personal value beyond the reach of its key. */
interface Leak {
  path: Path;
  /** As an expression names it, such as `data.email`. */
  value: string;
  /** `set` and `merge` copy it, to the attribute `to` if that can be told. */
  by: 'copy' | 'timer' | 'webhook';
  to?: string;
}

/** Where a definition's personal values are, beyond the attributes that are declared so. */
export interface PersonalReach {
  /** The personal attributes, and those that they are copied to. Only a definition of an earlier version has any of the latter. */
  attributes: string[];
  /** The members of any input that are declared personal, have a personal attribute's name, or may be stored in one. */
  inputs: string[];
  /** The personal attributes that an `at` timer reads. */
  timed: string[];
}

const reaches = new WeakMap<Definition, PersonalReach>();

export function personalReach({ definition }: Pick<Machine, 'definition'>): PersonalReach {
  const known = reaches.get(definition);
  if (known) return known;
  const personal = personalAmong(definition.data);
  const attributes = new Set(personal);
  let leaks: Leak[] = [];
  for (let size = -1; size < attributes.size;) {
    size = attributes.size;
    leaks = leaksIn(definition, [...attributes]);
    for (const { to } of leaks) if (to !== undefined) attributes.add(to);
  }
  const reach = {
    attributes: [...attributes],
    inputs: [...new Set([...personal, ...personalInputs(definition), ...storedAsPersonal(definition)])],
    timed: leaks.filter(({ by }) => by === 'timer').map(({ value }) => value.slice('data.'.length)),
  };
  reaches.set(definition, reach);
  return reach;
}

/** The same under any of a model's definitions. What an erasure has hidden stays so, whatever a later one declares. */
export function everPersonal(definitions: readonly Definition[]): PersonalReach {
  const all = definitions.map((definition) => personalReach({ definition }));
  const union = (kind: keyof PersonalReach) => [...new Set(all.flatMap((reach) => reach[kind]))];
  return { attributes: union('attributes'), inputs: union('inputs'), timed: union('timed') };
}

/** Whether anything is encrypted under this definition. */
export function declaresPersonal(definition: Definition): boolean {
  return personalAmong(definition.data).length + personalInputs(definition).length > 0;
}

/** Reports each leak that the definition in force does not have already, so that an application which has one still starts. */
export function checkPersonal(
  { definition, personal }: Machine,
  inForce: Machine | undefined,
  report: Report,
): void {
  const keyOf = ({ value, by, to }: Leak) => JSON.stringify([value, by, to]);
  const standing = new Set(inForce ? leaksIn(inForce.definition, inForce.personal).map(keyOf) : []);
  for (const leak of leaksIn(definition, personal))
    if (!standing.has(keyOf(leak))) report(leak.path, describe(leak));

  const known = [...new Set([...personal, ...personalInputs(definition), ...storedAsPersonal(definition)])];
  for (const { transition, path } of transitionsIn(definition)) {
    transition.effects?.forEach((effect, index) => {
      for (const name of ('personal' in effect ? effect.personal : undefined) ?? [])
        if (!known.includes(name))
          report(
            [...path, 'effects', index, 'personal'],
            `"${name}" is no personal attribute or input${didYouMean(name, known)}`,
          );
    });
  }
}

function describe({ value, by, to }: Leak): string {
  switch (by) {
    case 'copy':
      return to === undefined
        ? `may copy the personal ${value} to an attribute that erasure does not reach. Use "set", with an attribute that is personal`
        : `copies the personal ${value} to "${to}", which erasure would not reach. Declare "${to}" with "personal: true"`;
    case 'timer':
      return `reads the personal ${value}, but the instant at which a timer comes due is history, which erasure does not reach. Give the instant in an attribute that is not personal`;
    case 'webhook':
      return `its URL has the personal ${value}. To send that, list it under the effect's "personal"`;
  }
}

function leaksIn(definition: Definition, personal: readonly string[]): Leak[] {
  const declared = personalInputs(definition);
  if (personal.length + declared.length === 0) return [];
  return transitionsIn(definition).flatMap(({ transition, path }) => {
    const { set = {}, merge, at, effects = [], input } = transition;
    // A transition that declares its input says for itself what is personal in it.
    const stored = inputsStoredIn(personalAmong(definition.data), transition).surely;
    const secret = {
      data: personal,
      input: [...personal, ...(input ? personalAmong(input) : declared), ...stored],
    };
    // One that declares none takes any member.
    const all = {
      data: personal,
      input: input ? Object.keys(input).filter((name) => secret.input.includes(name)) : secret.input,
    };
    const personalIn = ({ of, name }: Source) =>
      [...new Set(name === undefined ? all[of] : secret[of].filter((each) => each === name))].map((each) => ({
        name: each,
        value: `${of}.${each}`,
      }));
    const leaks: Leak[] = [];
    const copy = (place: Path, value: string, to: string | undefined) => {
      if (to === undefined || !personal.includes(to))
        leaks.push({ path: [...path, ...place], value, by: 'copy', to });
    };
    for (const [to, expression] of Object.entries(set))
      for (const { value } of sourcesOf(String(expression)).flatMap(personalIn)) copy(['set', to], value, to);
    for (const source of merge === undefined ? [] : sourcesByKey(merge))
      for (const { name, value } of personalIn(source))
        copy(['merge'], value, source.isWhole ? name : source.key);
    for (const { value } of at === undefined ? [] : sourcesOf(at).flatMap(personalIn))
      leaks.push({ path: [...path, 'at'], value, by: 'timer' });
    effects.forEach((effect, index) => {
      if (!('webhook' in effect)) return;
      for (const root of ['data', 'input'] as const)
        for (const { name, value } of membersIn(effect.webhook, root).flatMap((name) =>
          personalIn({ of: root, name }),
        ))
          if (!effect.personal?.includes(name))
            leaks.push({ path: [...path, 'effects', index], value, by: 'webhook' });
    });
    return leaks;
  });
}

/** The members of a transition's input that it stores in these attributes. `perhaps` are merged under keys that only their values tell. */
function inputsStoredIn(
  attributes: string[],
  { set = {}, merge, input = {} }: TransitionDefinition,
): { surely: string[]; perhaps: string[] } {
  if (attributes.length === 0) return { surely: [], perhaps: [] };
  const namesIn = ({ of, name }: Source) => (of === 'input' ? (name ?? Object.keys(input)) : []);
  const merged = merge === undefined ? [] : sourcesByKey(merge).filter(({ isWhole }) => !isWhole);
  const sources = [
    ...Object.entries(set).flatMap(([to, value]) =>
      attributes.includes(to) ? sourcesOf(String(value)) : [],
    ),
    ...merged.filter(({ key }) => key !== undefined && attributes.includes(key)),
  ];
  return {
    surely: sources.flatMap(namesIn),
    perhaps: merged.filter(({ key }) => key === undefined).flatMap(namesIn),
  };
}

function storedAsPersonal(definition: Definition): string[] {
  const personal = personalAmong(definition.data);
  return transitionsOf(definition).flatMap((each) => Object.values(inputsStoredIn(personal, each)).flat());
}

function personalInputs(definition: Definition): string[] {
  return transitionsOf(definition).flatMap(({ input }) => personalAmong(input));
}

function personalAmong(declared: Record<string, string | { personal?: boolean }> = {}): string[] {
  return Object.entries(declared).flatMap(([name, each]) =>
    typeof each === 'object' && each.personal ? name : [],
  );
}
