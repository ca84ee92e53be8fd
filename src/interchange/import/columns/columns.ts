import type { ChosenColumns } from '../../../core/api/imports';
import { didYouMean } from '../../../core/values/did-you-mean';
import { invalidRequest } from '../../../core/values/errors';
import { ownExportOf } from '../../export/layout';
import { isNothing } from '../formats/cell';
import type { HeaderScore, Row, Table } from '../formats/table';
import { quoted } from '../line-fault';
import type { ImportOptions } from '../options';
import { takeApart } from '../time/written';
import { NAMES, NEEDED, rankFor, type Role, ROLES, stemOf, wordsOf } from './column-names';
import type { Part } from './layouts';
import type { Paths } from './paths';
import { type ColumnPlan, partsOf, planOf } from './plan';

const CLOCK = /^\d\d?:\d\d[\d:.,+-]* ?[a-z.]*$/i;
const DECIMAL_COMMA = /^-?\d+((\.\d{3})+,\d+|,(\d\d?|\d{4,}))\D{0,4}$/;

export function headerScore(options: ImportOptions): HeaderScore {
  return (cells) => {
    const { names, stages } = planOf(options, cells);
    const words = cells.map(wordsOf);
    const has = (name: string) => [name, name.replace(/\..*/s, '')].some((it) => words.includes(wordsOf(it)));
    return NEEDED.filter((role) => {
      const asked = role !== 'id' && stages.length > 0 ? stages.map(({ column }) => column) : names[role];
      if (asked) return partsOf(asked, has).some(has);
      return words.some((word) => rankFor(role, word, options) < Infinity);
    }).length;
  };
}

export type ColumnsByPart = Record<Role, number[]> & Partial<Record<Part, number[]>>;

/** A table's columns: which of them hold what, and what the first rows show of them. */
export class Columns {
  readonly of: ColumnsByPart = { id: [], state: [], at: [], actor: [] };
  readonly names: string[];
  /** The names without their spelling. A member of a nested list goes by its name within that. */
  readonly words: string[];
  /** The columns whose first values are dates, or numbers under the name of a time. */
  readonly times: number[];
  readonly own: ReturnType<typeof ownExportOf>;
  /** Whether the rows are the members of nested lists. */
  readonly isOfMembers: boolean;
  readonly suggestsDecimalComma: boolean;

  /** `sample` is the first rows. */
  constructor(
    readonly table: Table,
    readonly sample: readonly Row[],
    readonly paths: Paths,
    readonly plan: ColumnPlan,
  ) {
    [this.names, this.own, this.isOfMembers] = [table.columns, ownExportOf(table), !!table.members?.size];
    this.words = this.names.map((name, column) => wordsOf(table.members?.get(column) ?? name));
    this.times = [...this.names.keys()].filter((column) => this.holdsTimes(column));
    const hasComma = !this.own && sample.some(({ cells }) => cells.some((cell) => DECIMAL_COMMA.test(cell)));
    this.suggestsDecimalComma = table.separator === ';' || (table.separator !== undefined && hasComma);
  }

  /** As far as they were found. */
  get chosen(): ChosenColumns {
    const named = (role: Role) => this.of[role].map((index) => this.names[index] ?? '');
    const one = (role: Role) => named(role).join() || null;
    const stages = this.plan.stages.map(({ state, column }) => `${state}=${column}`).join(', ');
    return { id: one('id'), state: named('state'), at: stages || one('at'), actor: one('actor') };
  }

  get available(): string[] {
    const names = new Set([...this.names, ...this.paths.all.map(({ name }) => name)]);
    return [...names].filter((name) => name !== '' && !name.endsWith('#length'));
  }

  rank(role: Role, column: number): number {
    return rankFor(role, this.words[column] ?? '', this.plan.flags);
  }

  /** The columns that could have a role, the best name first. A member of a list has its parent's id, and all else of its own. */
  freeFor(role: Role): number[] {
    const taken = ROLES.flatMap((other) => (other === role ? [] : this.of[other]));
    taken.push(...(this.of.tenant ?? []));
    if (role !== 'at') taken.push(...(this.of.order ?? []));
    const isInPlace = (column: number) => this.table.members?.has(column) !== (role === 'id');
    const ranks = this.names.map((_, column) => this.rank(role, column));
    return [...this.names.keys()]
      .filter((column) => !taken.includes(column) && (!this.isOfMembers || isInPlace(column)))
      .sort((a, b) => (ranks[a] ?? 0) - (ranks[b] ?? 0) || 0);
  }

  /** Whether a column describes something within the row, as `author.created_at` does. */
  isNested(column: number): boolean {
    return /\w\.[a-z_]/i.test(this.table.members?.get(column) ?? this.names[column] ?? '');
  }

  /** Whether two of the first rows have the same value, and are not one row twice. */
  repeats(columns: readonly number[]): boolean {
    return this.varies([...this.names.keys()], columns);
  }

  /** Whether, in the first rows, some entity has two different values. */
  varies(columns: readonly number[], key: readonly number[] = this.of.id): boolean {
    const id = key.length > 0 ? [...key, ...(this.of.tenant ?? [])] : key;
    const first = new Map<string, Row>();
    const cellsIn = ({ cells }: Row, some: readonly number[]) => some.map((it) => cells[it]?.trim());
    const textIn = (row: Row, some: readonly number[]) => cellsIn(row, some).join('\n').trimEnd();
    return this.sample.some((row) => {
      const before = first.get(textIn(row, id));
      if (!before || !textIn(before, columns)) return void first.set(textIn(row, id), row);
      return textIn(row, id) && textIn(row, columns) && textIn(row, columns) !== textIn(before, columns);
    });
  }

  /** The column of the state before: it has the state's name, with "old" or the like in place of "new". */
  oldOf([state = -1]: readonly number[]): number[] {
    const name = this.words[state];
    if (name === undefined || NAMES.oldValue.test(name)) return [];
    const old = this.words.findIndex((other) => NAMES.oldValue.test(other) && stemOf(other) === stemOf(name));
    return old < 0 ? [] : [old];
  }

  /** The column that a flag names, by its exact name or else in any spelling. */
  named(path: string, name: string): number {
    const [first, ...others] = this.find(name);
    if (first === undefined)
      throw invalidRequest(path, `the file has no column ${quoted(name)}${didYouMean(name, this.available)}`);
    if (this.areAlike([first, ...others])) return first;
    throw invalidRequest(path, `several columns are named ${quoted(name)}, and they differ. Rename one.`);
  }

  allNamed(path: string, given: readonly string[]): number[] {
    return partsOf(given, (name) => this.find(name).length).map((name) => this.named(path, name));
  }

  sampleOf(column: number): string[] {
    return this.sample.map(({ cells }) => cells[column]?.trim() ?? '').filter(Boolean);
  }

  /** A column of bare dates goes with one of times of day, if there is one. */
  withClock(date: number): number[] {
    const clock = this.names.findIndex((_, it) => CLOCK.test(this.sampleOf(it)[0] ?? ''));
    if (clock < 0 || !this.times.includes(date)) return [date];
    const isDay = (text: string) => takeApart(text)?.clockMs === 0;
    return this.sampleOf(date).every(isDay) ? [date, clock] : [date];
  }

  /** Whether any of these columns has such a name. */
  is(columns: number | readonly number[], ...kinds: (keyof typeof NAMES | RegExp)[]): boolean {
    const names = kinds.map((kind) => (typeof kind === 'string' ? NAMES[kind] : kind));
    return [columns].flat().some((column) => names.some((name) => name.test(this.words[column] ?? '')));
  }

  overlap(one: number, other: number): boolean {
    const values = new Set(this.sampleOf(one));
    return this.sampleOf(other).some((text) => values.has(text));
  }

  /** Between copies of one column there is nothing to choose. */
  areAlike([first = 0, ...others]: number[]): boolean {
    return others.every((other) => this.sample.every(({ cells }) => cells[other] === cells[first]));
  }

  private find(name: string): number[] {
    const spelling = this.names.includes(name) ? String : wordsOf;
    return this.names.flatMap((each, column) => (spelling(each) === spelling(name) ? [column] : []));
  }

  private holdsTimes(column: number): boolean {
    const values = this.sampleOf(column).filter((text) => !isNothing(text) && text !== '?');
    const isTime = (text: string) =>
      /^\d+([.,]\d+)?$/.test(text)
        ? text.length >= 5 && this.rank('at', column) < Infinity
        : text.length < 60 && /\d/.test(text) && takeApart(text) !== undefined;
    return values.slice(0, 5).filter(isTime).length > Math.min(values.length, 5) / 2;
  }
}
