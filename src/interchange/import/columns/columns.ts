import type { ChosenColumns } from '../../../core/api/imports';
import { didYouMean } from '../../../core/values/did-you-mean';
import { type Fault, invalidRequest, InvalidRequestError } from '../../../core/values/errors';
import { isNothing } from '../formats/cell';
import type { HeaderScore, Row, Table } from '../formats/table';
import type { ImportOptions } from '../options';
import { quoted } from '../line-fault';
import { takeApart } from '../time/written';
import {
  candidatesFor,
  isUsualFor,
  NEEDED,
  OLD_VALUE,
  ranksFor,
  type Role,
  ROLES,
  stemOf,
  wordsOf,
} from './column-names';
import { knownFor } from './known';
import type { Paths } from './paths';
import { type ColumnPlan, partsOf, planOf } from './plan';

export function headerScore(options: ImportOptions): HeaderScore {
  return (cells) => {
    const plan = planOf(options, (name) => cells.includes(name));
    const names = cells.map(wordsOf);
    const has = (name: string) =>
      [name, name.replace(/\..*/s, '')].some((each) => names.includes(wordsOf(each)));
    return NEEDED.filter((role) => {
      if (role !== 'id' && plan.stages.length > 0) return plan.stages.some(({ column }) => has(column));
      const asked = askedFor(role, plan);
      return asked
        ? [asked.join(), ...asked.flatMap(partsOf)].some(has)
        : candidatesFor(role, names, preferredFor(role, options)).length > 0;
    }).length;
  };
}

/** Which columns hold what: those that the plan names, and otherwise those whose names can mean nothing else. */
export class Columns {
  readonly of: Record<Role, number[]> = { id: [], state: [], at: [], actor: [] };
  readonly names: string[];
  /** The names without their spelling. A member of a nested list goes by its name within that. */
  readonly words: string[];
  /** The columns whose first values are dates, or numbers under the name of a time. */
  readonly times: number[];
  private readonly faults: Fault[] = [];

  /** `sample` is the first rows. */
  constructor(
    private readonly table: Table,
    readonly sample: readonly Row[],
    readonly paths: Paths,
    readonly plan: ColumnPlan,
    private readonly options: ImportOptions,
  ) {
    this.names = table.columns;
    this.words = this.names.map((name, column) => wordsOf(table.members?.get(column) ?? name));
    this.times = [...this.names.keys()].filter((column) => this.holdsTimes(column));
    for (const role of ROLES) {
      try {
        this.of[role] = this.allNamed(role, askedFor(role, plan) ?? []);
      } catch (error) {
        if (!(error instanceof InvalidRequestError)) throw error;
        this.faults.push(...error.errors);
      }
    }
    for (const role of this.roles) if (this.originOf(role) === 'name') this.of[role] = knownFor(role, this);
  }

  /** As far as they were found. */
  get chosen(): ChosenColumns {
    const named = (role: Role) => this.of[role].map((index) => this.names[index] ?? '');
    const one = (role: Role) => named(role).join() || null;
    const stages = this.plan.stages.map(({ state, column }) => `${state}=${column}`).join(', ');
    return { id: one('id'), state: named('state'), at: stages || one('at'), actor: one('actor') };
  }

  get available(): string[] {
    return [...new Set([...this.names, ...this.paths.all.map(({ name }) => name)].filter(Boolean))];
  }

  /** Whether the rows are the members of nested lists. */
  get isOfMembers(): boolean {
    return Boolean(this.table.members?.size);
  }

  /** The roles that a column is looked for. */
  get roles(): readonly Role[] {
    return this.plan.stages.length > 0 ? ['id', 'actor'] : ROLES;
  }

  /** Who chose a role's column. */
  originOf(role: Role): 'flag' | 'layout' | 'name' {
    return this.plan.fromLayout.includes(role) ? 'layout' : askedFor(role, this.plan) ? 'flag' : 'name';
  }

  /** Refuses a file that lacks a column which was named. */
  assertFound(): void {
    if (this.faults.length > 0) throw new InvalidRequestError(this.faults);
  }

  /** The columns that could have a role. A member of a list has its parent's id, and all else of its own. */
  freeFor(role: Role): number[] {
    const taken = ROLES.flatMap((other) => (other === role ? [] : this.of[other]));
    if (role !== 'at' && this.plan.order !== undefined) taken.push(...this.find(this.plan.order));
    return [...this.names.keys()].filter(
      (column) => !taken.includes(column) && (!this.isOfMembers || this.isMember(column) !== (role === 'id')),
    );
  }

  /** Of those, the ones with a name that is usual for it, in ranks. */
  ranks(role: Role): number[][] {
    const free = new Set(this.freeFor(role));
    const names = this.words.map((name, column) => (free.has(column) ? name : ''));
    return ranksFor(role, names, preferredFor(role, this.options));
  }

  isMember(column: number): boolean {
    return this.table.members?.has(column) ?? false;
  }

  /** Whether a column describes something within the row, as `author.created_at` does. */
  isNested(column: number): boolean {
    return /\w\.[a-z_]/i.test(this.table.members?.get(column) ?? this.names[column] ?? '');
  }

  /** Whether a column's name is usual for a role, and not merely like one that is. */
  isUsual(role: Role, column: number): boolean {
    return isUsualFor(role, this.words[column] ?? '', 5);
  }

  /** Whether two of the first rows have the same value, and are not one row twice. */
  repeats(columns: readonly number[]): boolean {
    return this.varies([...this.names.keys()], columns);
  }

  /** Whether, in the first rows, some entity has two different values. */
  varies(columns: readonly number[], id: readonly number[] = this.of.id): boolean {
    const first = new Map<string, string>();
    return this.sample.some((row) => {
      const [entity, value] = [textIn(row, id), textIn(row, columns)];
      if (entity === '' || value === '') return false;
      if (!first.has(entity)) first.set(entity, value);
      return first.get(entity) !== value;
    });
  }

  /** The column of the state before: it has the state's name, with "old" or the like in place of "new". */
  oldOf([state = -1]: readonly number[]): number | undefined {
    const name = this.words[state];
    if (name === undefined || OLD_VALUE.test(name)) return undefined;
    const old = this.words.findIndex((other) => OLD_VALUE.test(other) && stemOf(other) === stemOf(name));
    return old < 0 ? undefined : old;
  }

  /** The column that a flag names, by its exact name or else in any spelling. */
  named(path: string, name: string): number {
    const found = this.find(name);
    if (found.length === 0)
      throw invalidRequest(path, `the file has no column ${quoted(name)}${didYouMean(name, this.available)}`);
    if (!this.areAlike(found))
      throw invalidRequest(
        path,
        `${found.length} columns are named ${quoted(name)}, and they differ. Rename one.`,
      );
    return found[0] ?? 0;
  }

  /** A comma parts several names, unless it is part of one. */
  allNamed(path: string, given: readonly string[]): number[] {
    if (given.join() === '') return [];
    const names = this.find(given.join()).length > 0 ? [given.join()] : given;
    return names
      .flatMap((name) => (this.find(name).length > 0 ? [name] : partsOf(name)))
      .map((name) => this.named(path, name));
  }

  sampleOf(column: number): string[] {
    return this.sample.map(({ cells }) => cells[column]?.trim() ?? '').filter(Boolean);
  }

  /** Whether any of these columns has such a name. */
  isNamed(columns: readonly number[], names: RegExp): boolean {
    return columns.some((column) => names.test(this.words[column] ?? ''));
  }

  quoted(columns: readonly number[]): string {
    return quoted(columns.map((column) => this.names[column]).join());
  }

  private find(name: string): number[] {
    const where = (test: (each: string) => boolean) =>
      this.names.flatMap((each, index) => (test(each) ? [index] : []));
    const exact = where((each) => each === name);
    const words = wordsOf(name);
    return exact.length > 0 ? exact : where((each) => wordsOf(each) === words);
  }

  private holdsTimes(column: number): boolean {
    const values: string[] = [];
    for (const { cells } of this.sample) {
      const text = cells[column]?.trim() ?? '';
      if (!isNothing(text) && text !== '?' && values.push(text) === 5) break;
    }
    const isTime = (text: string) =>
      /^\d+(\.\d+)?$/.test(text)
        ? text.length >= 5 && isUsualFor('at', this.words[column] ?? '')
        : text.length < 60 && /\d/.test(text) && takeApart(text) !== undefined;
    return values.filter(isTime).length > values.length / 2;
  }

  /** Between copies of one column there is nothing to choose. */
  areAlike([first = 0, ...others]: number[]): boolean {
    return others.every((other) => this.sample.every(({ cells }) => cells[other] === cells[first]));
  }
}

function textIn({ cells }: Row, columns: readonly number[]): string {
  return columns
    .map((column) => cells[column] ?? '')
    .join(' ')
    .trim();
}

function askedFor(role: Role, plan: ColumnPlan): string[] | undefined {
  const given = plan[role];
  return given === undefined ? undefined : [given].flat();
}

function preferredFor(role: Role, { model, field }: ImportOptions): string[] {
  if (role === 'state') return field === undefined ? [] : [wordsOf(field)];
  return role === 'id' ? ['id', 'key', 'number', 'no'].map((suffix) => `${wordsOf(model)}_${suffix}`) : [];
}
