import { isJsonObject, type Json, own } from '../../../core/values/json';
import { paced } from '../../../service/runtime/pacing';
import { structureIn } from '../formats/cell';
import type { Row, Table } from '../formats/table';
import { badLine, quoted } from '../line-fault';
import { type ColumnPath, isListOfRecords, shortNameOf } from './paths';

/** A path that is to be a column, under its name. */
export interface WantedPath extends ColumnPath {
  /** The members of the lists that it leads through become rows. Other paths only go along. */
  makesRows?: boolean;
  /** A list of two plain values is an old and a new one, as audit trails write a change, and means the new. */
  isChange?: boolean;
}

/** How far a path has come within one row. */
type Reached = { path: WantedPath; value: Json | undefined; depth: number };

/**
 * The table with a column for each path. Where a path leads through lists, their members become rows that keep their
 * parents' columns; a parent whose list is empty stays as one row. Rows are made one at a time.
 */
export function withPaths(table: Table, wanted: readonly WantedPath[]): Table {
  if (wanted.length === 0) return table;
  const width = table.columns.length;
  const added = wanted.map(({ name }) => name).filter((it) => !table.columns.includes(it));
  const columns = [...table.columns, ...added];
  const places = wanted.map(({ name }) => columns.indexOf(name));
  const members = wanted.filter((path) => isAmongRows(path, wanted));
  async function* rows(): AsyncGenerator<Row> {
    for await (const source of table.rows()) {
      const { line, cells } = source;
      // A row with too many cells is refused later, and must stay recognisable until then.
      const parent = columns.map((_, it) => (it < width ? (cells[it] ?? '') : '')).concat(cells.slice(width));
      for (const texts of walk(wanted, cells, line)) {
        const row = [...parent];
        texts.forEach((text, index) => (row[places[index] ?? 0] = text));
        yield paced(() => ({ ...source, cells: row }));
      }
    }
  }
  const short = new Map(members.map((path) => [columns.indexOf(path.name), shortNameOf(path)]));
  return { ...table, columns, members: short, rows };
}

/** Whether a path lies in one of the lists whose members become rows. */
export function isAmongRows({ list }: ColumnPath, wanted: readonly WantedPath[]): boolean {
  return !!list && wanted.some((path) => path.makesRows && `${path.list}.`.startsWith(`${list}.`));
}

/** Follows paths into one row, and gives their texts for each member of the lists on the way. */
function walk(paths: readonly WantedPath[], cells: string[], line: number): Generator<string[]> {
  /** Each text is parsed once, so that paths through one list meet the very same list. */
  const parsed = new Map<string, Json | undefined>();
  const opened = (value: Json | undefined, key = ''): Json | undefined => {
    if (typeof value !== 'string') return value;
    // YAML is slow to read, and most changes are of other attributes.
    if (value.startsWith('---') && !value.includes(key) && !/^\d+$/.test(key)) return undefined;
    if (!parsed.has(value)) parsed.set(value, structureIn(value, line));
    return parsed.get(value);
  };
  /** Goes on to the end of the path, or to a list of records. */
  const advance = ({ path, value, depth }: Reached): Reached => {
    for (let key; (key = path.keys[depth]) !== undefined; depth++) {
      const outer = opened(value, key) ?? null;
      if (Array.isArray(outer) && /^(\d+|#length)$/.test(key))
        value = key === '#length' ? outer.length : outer[+key];
      else if (isListOfRecords(outer)) return { path, value: outer, depth };
      else value = isJsonObject(outer) ? own(outer, key) : undefined;
    }
    return { path, value, depth };
  };
  const textAt = ({ path, value, depth }: Reached): string => {
    if (depth < path.keys.length && Array.isArray(value))
      value =
        value.length > 0 ? value.map((member) => textAt(advance({ path, depth, value: member }))) : null;
    if (path.isChange && typeof value === 'string' && value.startsWith('[')) value = opened(value) ?? value;
    if (path.isChange && Array.isArray(value) && value.length === 2) value = value[1];
    return value && typeof value === 'object' ? JSON.stringify(value) : String(value ?? '');
  };
  function* from(given: Reached[]): Generator<string[], void, void> {
    const all = given.map(advance);
    const [first, ...others] = all.filter(({ path, depth }) => path.makesRows && depth < path.keys.length);
    if (!first || !Array.isArray(first.value)) return yield all.map(textAt);
    const other = others.find(({ value }) => value !== first.value);
    if (other) {
      const cause = `${quoted(first.path.name)} and ${quoted(other.path.name)} are in different lists, whose members cannot be paired.`;
      throw badLine(line, `${cause} Name columns of one list.`);
    }
    for (const value of first.value.length > 0 ? first.value : [undefined])
      yield* from(all.map((reached) => (reached.value === first.value ? { ...reached, value } : reached)));
  }
  return from(paths.map((path) => ({ path, value: cells[path.column], depth: 0 })));
}
