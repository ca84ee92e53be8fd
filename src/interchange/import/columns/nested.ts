import { isJsonObject, type Json, own } from '../../../core/values/json';
import { paced } from '../../../service/runtime/pacing';
import { structureIn } from '../formats/cell';
import { inBatches, type Row, type Table } from '../formats/table';
import { lineFault, quoted } from '../line-fault';
import { type ColumnPath, isListOfRecords, shortNameOf } from './paths';

/** A path that is to be a column. */
export interface WantedPath extends ColumnPath {
  /** The name of that column. */
  as: string;
  /** The members of the lists that it leads through become rows. Other paths only go along. */
  makesRows?: boolean;
  /** A list of two plain values is an old and a new one, as audit trails write a change, and means the new. */
  isChange?: boolean;
}

/** How far a path has come within one row. */
interface Reached {
  path: WantedPath;
  value: Json | undefined;
  depth: number;
}

/**
 * The table with a column for each path. Where a path leads through lists, their members become rows that keep their
 * parents' columns; a parent whose list is empty stays as one row. Rows are made one at a time.
 */
export function withPaths(table: Table, wanted: readonly WantedPath[]): Table {
  if (wanted.length === 0) return table;
  const columns = [...table.columns];
  const places = wanted.map(({ as }) => (columns.includes(as) ? columns.indexOf(as) : columns.push(as) - 1));
  const members = new Map<number, string>();
  for (const [index, path] of wanted.entries())
    if (isAmongRows(path, wanted)) members.set(places[index] ?? 0, shortNameOf(path));

  function* rowsOf({ line, cells }: Row): Generator<Row> {
    // A row with too many cells is refused later, and must stay recognisable until then.
    const surplus = cells.slice(table.columns.length);
    const parent = columns.map((_, column) => (column < table.columns.length ? (cells[column] ?? '') : ''));
    const starts = wanted.map((path) => ({ path, value: cells[path.column], depth: 0 }));
    for (const texts of new Walk(line).from(starts)) {
      const row = parent.concat(surplus);
      texts.forEach((text, index) => (row[places[index] ?? 0] = text));
      yield { line, cells: row };
    }
  }
  async function* byParent() {
    for await (const batch of table.rows()) for (const row of batch) yield await paced(() => rowsOf(row));
  }
  return { ...table, columns, members, rows: () => inBatches(byParent(), (row) => row) };
}

/** Whether a path lies in one of the lists whose members become rows. */
export function isAmongRows({ list }: ColumnPath, wanted: readonly WantedPath[]): boolean {
  return (
    list !== undefined && wanted.some((path) => path.makesRows && `${path.list}.`.startsWith(`${list}.`))
  );
}

/** Follows paths into one row. */
class Walk {
  /** Each text is parsed once, so that paths through one list meet the very same list. */
  private readonly parsed = new Map<string, Json | undefined>();

  constructor(private readonly line: number) {}

  *from(given: Reached[]): Generator<string[]> {
    const all = given.map((reached) => this.advance(reached));
    const leading = all.filter(({ path, depth }) => path.makesRows && depth < path.keys.length);
    const [first] = leading;
    if (!first || !Array.isArray(first.value)) {
      yield all.map((reached) => this.textAt(reached));
      return;
    }
    const other = leading.find(({ value }) => value !== first.value);
    if (other) {
      const cause = `${quoted(first.path.name)} and ${quoted(other.path.name)} are in different lists, whose members cannot be paired. Name columns of one list.`;
      throw lineFault('invalid_data', this.line, cause);
    }
    for (const member of first.value.length > 0 ? first.value : [undefined])
      yield* this.from(
        all.map((reached) => (reached.value === first.value ? { ...reached, value: member } : reached)),
      );
  }

  /** Goes on to the end of the path, or to a list of records. */
  private advance({ path, value: start, depth: from }: Reached): Reached {
    let value = start;
    for (let depth = from; depth < path.keys.length; depth++) {
      const key = path.keys[depth] ?? '';
      const outer = this.opened(value, key);
      if (Array.isArray(outer) && /^\d+$/.test(key)) value = outer[Number(key)];
      else if (Array.isArray(outer) && key === '#length') value = outer.length;
      else if (isListOfRecords(outer)) return { path, value: outer, depth };
      else value = outer !== undefined && isJsonObject(outer) ? own(outer, key) : undefined;
    }
    return { path, value, depth: path.keys.length };
  }

  private opened(value: Json | undefined, key: string): Json | undefined {
    if (typeof value !== 'string') return value;
    // YAML is slow to read, and most changes are of other attributes.
    if (value.startsWith('---') && !value.includes(key) && !/^\d+$/.test(key)) return undefined;
    if (!this.parsed.has(value)) this.parsed.set(value, structureIn(value, this.line));
    const inner = this.parsed.get(value);
    return typeof inner === 'string' && inner.length < value.length ? this.opened(inner, key) : inner;
  }

  private textAt(reached: Reached): string {
    const { path, depth } = reached;
    let { value } = reached;
    if (depth < path.keys.length && Array.isArray(value)) {
      const texts = value.map((member) => this.textAt(this.advance({ ...reached, value: member })));
      return texts.length > 0 ? JSON.stringify(texts) : '';
    }
    if (path.isChange && typeof value === 'string' && value.startsWith('['))
      value = this.opened(value, '') ?? value;
    if (path.isChange && Array.isArray(value) && value.length === 2) value = value[1];
    if (value === undefined || value === null) return '';
    return typeof value === 'object' ? JSON.stringify(value) : String(value);
  }
}
