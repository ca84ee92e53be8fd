// Compares three definitions by what they say, so that an edit is recognised among other changes and however it is laid out.
import { isRecord, listOf, sortedJson } from '../values/json';
import { counterpart } from './counterpart';
import { type Field, isParent, type Machine, type Parent, type State, type StateField } from './machine';

/** What a definition says, in words, each with the subjects that it takes for granted. */
type Clauses = Map<string, string[]>;

/** A transition between two ends, which are in the names of the last definition. */
interface Step {
  name: string | null;
  start: string;
  end: string;
  settings: object;
  isAuto: boolean;
}

/** What `next` would undo of the edits that led from `base` to `edited`, in words. With no base, all of `edited` is an edit. */
export function undoneEdits(base: Machine | undefined, edited: Machine, next: Machine): string[] {
  const wording = new Wording(base, edited, next);
  const [before, now, after] = [wording.of(base), wording.of(edited), wording.of(next)];
  const lacking = [...now].filter(([each]) => !before.has(each) && !after.has(each));
  const back = [...before].filter(([each]) => !now.has(each) && after.has(each));
  const listed = (verb: string, undone: typeof back) => {
    const whole = new Set(undone.map(([each]) => each));
    return undone.flatMap(([each, subjects]) =>
      subjects.some((it) => whole.has(it)) ? [] : `${verb} ${each}`,
    );
  };
  return [...listed('lacks', lacking), ...listed('brings back', back)];
}

/** Words all three in the names of the last, so that a rename neither hides an edit nor passes for the loss of one. */
class Wording {
  constructor(
    private readonly base: Machine | undefined,
    private readonly edited: Machine,
    private readonly next: Machine,
  ) {}

  of(machine: Machine | undefined): Clauses {
    if (!machine) return new Map();
    const { data = {}, table, ...settings } = machine.definition;
    const columns = Object.entries(table?.columns ?? {}).map(
      ([name, column]) => [this.fieldName(machine.findField(name)) ?? name, column] as const,
    );
    const binding = table && { ...table, columns: Object.fromEntries(columns) };
    return new Map([
      ...clauses('the model', { ...settings, fields: undefined, table: binding }),
      ...Object.entries(data).flatMap(([name, declared]) =>
        clauses(`the attribute ${name}`, typeof declared === 'string' ? { type: declared } : declared),
      ),
      ...[...machine.fields.values()].flatMap((field) => this.ofField(field, machine)),
    ]);
  }

  private ofField(field: Field, { definition }: Machine) {
    const name = this.fieldName(field);
    const settings = { ...definition.fields[field.name], name: field.name, was: undefined };
    if (field.kind === 'value') return clauses(`the field ${name}`, settings);
    const initial = field.initial.map((state) => this.stateName(field, state));
    const own = { ...settings, kind: field.kind, initial, states: undefined, transitions: undefined };
    const states = [...field.parents, ...field.states].filter((node) => !this.isDropped(field, node));
    return [
      ...clauses(`the field ${name}`, own),
      ...states.flatMap((node) =>
        clauses(`the state "${this.stateName(field, node)}" of ${name}`, {
          ...node.source,
          name: node.name,
          initial: isParent(node) && node.initial ? this.stateName(field, node.initial) : undefined,
          states: undefined,
          was: undefined,
        }),
      ),
      ...transitionClauses(name ?? '', this.withLaterNames(field)),
    ];
  }

  /** A machine's transition counts once for each pair of states. */
  private stepsOf(field: Field | undefined): Step[] {
    if (!field || field.kind === 'value') return [];
    const named = (nodes: readonly (State | Parent)[]) => nodes.map((node) => this.stateName(field, node));
    return field.transitions.flatMap(({ name, from, fromNull, to, target, resumes, source }) => {
      if (to.some((state) => this.isDropped(field, state))) return [];
      const sources = named(from.filter((state) => !this.isDropped(field, state)));
      const starts = field.kind === 'net' && !fromNull ? [sources.sort().join(' and ')] : sources;
      const ends = named(listOf<State | Parent>(resumes ?? target ?? to));
      const end = ends.sort().join(' and ') || 'the state before';
      const settings = { ...source, name: undefined, from: undefined, to: undefined };
      const isAuto = source.auto === true;
      return [...starts, ...(fromNull ? ['null'] : [])].map((start) => ({
        name,
        start,
        end,
        settings,
        isAuto,
      }));
    });
  }

  /** A transition has no `was`. One that is new in the last definition stands for one between the same states that is gone. */
  private withLaterNames(field: StateField): Step[] {
    const [before = [], now = [], after = []] = [this.base, this.edited, this.next].map((machine) =>
      this.stepsOf(machine?.storedAs(field.key)),
    );
    const [earlier, later] = [namesByEnds([...now, ...before]), namesByEnds(after)];
    return this.stepsOf(field).map((step) => {
      const [was = [], is = []] = [earlier, later].map((names) => names.get(endsOf(step)));
      const gone = was.filter((name) => !is.includes(name));
      const heir = is.filter((name) => !was.includes(name))[gone.indexOf(step.name)];
      return heir === undefined ? step : { ...step, name: heir };
    });
  }

  private fieldName(field: Field | undefined): string | undefined {
    return field && (this.next.storedAs(field.key) ?? this.edited.storedAs(field.key) ?? field).name;
  }

  private stateName(field: StateField, node: State | Parent): string {
    const edited = counterpart(this.edited, field, node) ?? node;
    return (counterpart(this.next, field, node) ?? counterpart(this.next, field, edited) ?? edited).name;
  }

  /** The last definition removes it by itself, and with it whatever was said of it. */
  private isDropped(field: StateField, node: State | Parent): boolean {
    const has = (machine: Machine | undefined) => counterpart(machine, field, node) !== undefined;
    return has(this.base) && has(this.edited) && !has(this.next);
  }
}

const endsOf = ({ start, end }: Step) => `${start}\n${end}`;

function namesByEnds(steps: Step[]): Map<string, Step['name'][]> {
  const names = new Map<string, Step['name'][]>();
  for (const step of steps) names.set(endsOf(step), [...new Set(names.get(endsOf(step))).add(step.name)]);
  return names;
}

/** Order counts among those that could be taken for each other. */
function transitionClauses(field: string, steps: Step[]) {
  const rivals = new Map<string, string[]>();
  return steps.flatMap(({ name, start, end, settings, isAuto }) => {
    const choices = [`to ${end}`, name && `name ${name}`, isAuto && 'auto'].flatMap((choice) =>
      choice ? `${start}\n${choice}` : [],
    );
    const earlier = [...new Set(choices.flatMap((choice) => rivals.get(choice) ?? []))];
    const title = `the transition ${name ? `"${name}" ` : ''}of ${field} from ${start} to ${end}`;
    let subject = title;
    for (let n = 2; earlier.includes(subject); n++) subject = `${title} (${n})`;
    for (const choice of choices) rivals.set(choice, [...(rivals.get(choice) ?? []), subject]);
    const order = earlier.map((rival): [string, string[]] => [
      `${rival} ahead of ${subject}`,
      [rival, subject],
    ]);
    return [...clauses(subject, settings), ...order];
  });
}

/** That something exists, and each of its settings. A list is a setting for each member. */
function clauses(subject: string, settings: object): [string, string[]][] {
  const within = (path: string, value: unknown): [string, string[]][] =>
    isRecord(value)
      ? Object.entries(value).flatMap(([key, member]) => within(path ? `${path}.${key}` : key, member))
      : listOf(value).map((member) => [`${path}: ${sortedJson(member)} in ${subject}`, [subject]]);
  return [[subject, []], ...within('', settings)];
}
