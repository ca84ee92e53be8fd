import { isJsonObject, type Json, type JsonObject } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { isStructured, structureIn, tolerantly } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import { wordsOf } from './column-names';

/** A column, or a place within the JSON or YAML in its cells. */
export interface ColumnPath {
  name: string;
  column: number;
  keys: string[];
  /** The innermost list of records that it leads through, and how many of its keys lead there. */
  list?: string;
  depth?: number;
}

/** How much of each column is looked into. YAML is slow to read. */
const SAMPLE_LENGTH = 100_000;
const MOST_PATHS = 5000;
const MOST_ROOTS = 40;

const squashed = (name: string) => wordsOf(name).replaceAll('_', '');

/** Everything in a table that a flag can name. */
export class Paths {
  /** The columns, and then the places within them that the first rows show. */
  readonly all: ColumnPath[];
  /** The prefixes that lead to lists or into them, such as `issue.`, the outermost first. The first is empty. */
  readonly roots: string[];
  private readonly emptyLists = new Set<string>();
  private readonly nested = new Map<string, ColumnPath>();
  private readonly byName: Map<string, ColumnPath>;
  /** How many columns the file has of its own. */
  readonly width: number;

  constructor(
    private readonly table: Table,
    sample: readonly Row[],
  ) {
    const columns = table.columns.map((name, column): ColumnPath => ({ name, column, keys: [] }));
    let roomInAll = 5 * SAMPLE_LENGTH;
    for (const path of columns) {
      let room = SAMPLE_LENGTH;
      for (const { cells } of sample) {
        const cell = cells[path.column] ?? '';
        if (!isStructured(cell)) continue;
        // A broken cell matters only if its column comes to be read.
        const value = tolerantly(() => structureIn(cell, 0));
        this.collect(value, path);
        if (Math.min((room -= cell.length), (roomInAll -= cell.length)) < 0) break;
      }
    }
    this.all = [...columns, ...this.nested.values()];
    const spellings = this.all.toReversed().map((path) => [squashed(path.name), path] as const);
    this.byName = new Map([...spellings, ...spellings.map(([, path]) => [path.name, path] as const)]);
    this.width = columns.length;
    const lists = [...this.emptyLists, ...this.all.flatMap(({ list }) => list ?? [])];
    const roots = [...new Set(lists)].flatMap((list) => [`${list.split('.')[0]}.`, `${list}.`]);
    this.roots = ['', ...new Set(roots.sort((a, b) => a.length - b.length))].slice(0, MOST_ROOTS);
  }

  /** What the file was seen to have under a name, in any spelling. */
  seen(name: string): ColumnPath | undefined {
    return this.byName.get(name) ?? this.byName.get(squashed(name));
  }

  /** As a person may write it: with the key of the JSON around the rows, or without that of the one object in them. */
  named(name: string): ColumnPath | undefined {
    const outer = this.table.envelope?.find((key) => name.startsWith(`${key}.`));
    const inner = outer === undefined ? undefined : this.find(name.slice(outer.length + 1));
    const within = this.roots.flatMap((root) => this.seen(root + name) ?? []);
    return this.seen(name) ?? inner ?? this.find(name) ?? (within.length === 1 ? within[0] : undefined);
  }

  /** The names of all that lies directly within a path. */
  keysUnder(name: string): string[] {
    const prefix = `${name.toLowerCase()}.`;
    const inside = this.all.filter((path) => path.name.toLowerCase().startsWith(prefix));
    return [...new Set(inside.map((path) => path.name.slice(prefix.length).replace(/\..*/s, '')))];
  }

  /** Whether a name under a root leads into a list that the first rows have only empty, and so show nothing of. */
  isUnexplored(root: string, name: string): boolean {
    const isOnTheWay = (list: string) => list.length > root.length && (root + name).startsWith(`${list}.`);
    return [...this.emptyLists].some((list) => isOnTheWay(list) && this.keysUnder(list).length === 0);
  }

  /** What was seen, or else the place that the name stands for in a column, which later rows may have. */
  private find(name: string): ColumnPath | undefined {
    const [, before, key] = /^(.+)\.([^.]*)$/s.exec(name) ?? [];
    const outer = this.seen(name) || before === undefined ? undefined : this.find(before);
    return outer && key ? { name, column: outer.column, keys: [...outer.keys, key] } : this.seen(name);
  }

  private collect(value: Json | undefined, path: ColumnPath): void {
    if (value === undefined || path.keys.length > LIMITS.jsonDepth || this.nested.size >= MOST_PATHS) return;
    const { name, keys } = path;
    if (isListOfRecords(value) && value.length === 0) this.emptyLists.add(name);
    if (isListOfRecords(value) && value.length > 0)
      for (const member of value) this.collect(member, { ...path, list: name, depth: keys.length });
    else if (isJsonObject(value))
      for (const key in value)
        this.collect(value[key], { ...path, name: `${name}.${key}`, keys: [...keys, key] });
    else if (keys.length > 0 && !this.nested.has(name)) this.nested.set(name, path);
  }
}

/** A path's name within its list, or its last key if it is in none. */
export function shortNameOf({ name, list, keys, depth }: ColumnPath): string {
  return list === undefined ? (keys.at(-1) ?? name) : keys.slice(depth).join('.');
}

/** Whether the members of a list are records, which become rows. An empty one is taken to be such a list. */
export function isListOfRecords(value: Json | undefined): value is JsonObject[] {
  return Array.isArray(value) && value.every(isJsonObject);
}
