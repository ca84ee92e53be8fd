import { didYouMean } from '../../../core/values/did-you-mean';
import { invalidRequest } from '../../../core/values/errors';
import type { Columns } from '../columns/columns';
import type { Row } from '../formats/table';
import { badLine, quoted } from '../line-fault';
import type { RowReader } from './row-reader';

const CUT_OFF =
  'the file seems cut off within this row. Export it again; if the row is whole, end it with a line break.';
const CUT_SHORT =
  'Jira cuts long changelogs short. Put the full list from /issue/KEY/changelog in their place.';

/** Refuses a file for what it lacks, which shows only at its end. */
export class Gaps {
  /** The paths that were asked for and that no row has had so far. */
  private readonly neverFilled: Set<number>;
  /** The entities whose changes come in pages, with the length of each page by its start. */
  private readonly paged = new Map<string, { line: number; total: number; pages: Map<number, number> }>();

  constructor(private readonly columns: Columns) {
    const { names, paths, plan } = columns;
    const added = [...names.keys()].slice(paths.width);
    const isSeen = (name = '') =>
      plan.layout?.found.includes(name) || paths.seen(paths.named(name)?.name ?? '');
    this.neverFilled = new Set(added.filter((column) => !isSeen(names[column])));
  }

  observe({ cells, line }: Row): void {
    const { of } = this.columns;
    for (const column of this.neverFilled) if (cells[column]) this.neverFilled.delete(column);
    if (!of.total?.length) return;
    const cell = ([column = -1]: number[] = []) => cells[column] ?? '';
    const [id, total, count] = [cell(of.id), Number(cell(of.total)), Number(cell(of.count))];
    if (!(count < total)) return;
    const entity = this.paged.get(id) ?? { line, total, pages: new Map<number, number>() };
    this.paged.set(id, entity);
    entity.pages.set(Number(cell(of.start)), count);
  }

  assertNone(): void {
    const { names, available } = this.columns;
    // A path that leads nowhere is most likely mistyped.
    for (const name of [...this.neverFilled].map((column) => names[column] ?? '')) {
      const others = available.filter((each) => each !== name);
      throw invalidRequest('', `no row has ${quoted(name)}${didYouMean(name, others)}`);
    }
    for (const [id, { line, total, pages }] of this.paged) {
      const count = [...pages.values()].reduce((sum, length) => sum + length);
      const cause = `${quoted(id)} has only ${count} of its ${total} changes.`;
      if (count < total) throw badLine(line, `${cause} ${CUT_SHORT}`);
    }
  }
}

/**
 * Editors too end a file with no line break, so only the rows above can tell whether its last row is whole. Refuses one that
 * alone lacks cells, or stops within what they have as a name or as the form of a time. False if they do not tell.
 */
export async function isKnownWhole(last: Row, { of, paths, table }: Columns, reader: RowReader) {
  const end = paths.width - 1;
  const isTime = reader.times.includes(end);
  const isName = [of.id, of.tenant, of.state, of.actor, of.attribute, of.kind].flat().includes(end);
  const endingOf = ({ cells }: Row, column = end) => (isTime ? formOf(cells[column]) : cells[column]);
  const ending = endingOf(last);
  if (ending !== undefined && !reader.used.includes(end)) return true;
  const goesOn = (text?: string) => ending && text !== ending && text?.startsWith(ending);
  let [isBegun, hasPeer] = [false, false];
  for await (const row of table.rows()) {
    if (reader.isLayout(row) || reader.isRemark(row)) continue;
    const [other, isAbove] = [endingOf(row), row.line < last.line];
    if (isAbove && other === ending) return true;
    // Where ids count down, 1 comes after 10, and after 2 as well.
    hasPeer ||= isAbove && of.id.includes(end) && other?.length === ending?.length;
    const others = isTime ? reader.times.map((it) => endingOf(row, it)) : isName ? [other] : [];
    isBegun ||= ending === undefined ? isAbove : others.some(goesOn);
  }
  if (isBegun && !hasPeer) throw badLine(last.line, CUT_OFF);
  return false;
}

/** A time without what differs from row to row. Its last number is not padded, since that may be where it is cut. */
const formOf = (time?: string) =>
  time
    ?.replace(/\d/g, '0')
    .replace(/(?<!0)0(?=[^0])/g, '00')
    .replace(/(?<=:00[.,]000)0+/, '')
    .replace(/\p{L}+/gu, 'a')
    .replaceAll('+', '-');
