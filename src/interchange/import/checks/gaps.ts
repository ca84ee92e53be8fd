import { didYouMean } from '../../../core/values/did-you-mean';
import { invalidRequest } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import type { Columns } from '../columns/columns';
import type { Row } from '../formats/table';
import { badLine, quoted } from '../line-fault';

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
  /** How the rows so far have ended. */
  private readonly endings = new Set<string | undefined>();

  constructor(private readonly columns: Columns) {
    const { names, paths, plan } = columns;
    const added = [...names.keys()].slice(paths.width);
    const isSeen = (name = '') =>
      plan.layout?.found.includes(name) || paths.seen(paths.named(name)?.name ?? '');
    this.neverFilled = new Set(added.filter((column) => !isSeen(names[column])));
  }

  observe(row: Row, isRemark: boolean): void {
    const { cells, line } = row;
    const { of } = this.columns;
    for (const column of this.neverFilled) if (cells[column]) this.neverFilled.delete(column);
    if (!isRemark && row.isUnterminated && this.isCutOff(row)) throw badLine(line, CUT_OFF);
    if (!isRemark && this.endings.size < LIMITS.states) this.endings.add(this.endingOf(row));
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

  /** The state in the last column, or the form of its time. Undefined if the row lacks cells. */
  private endingOf({ cells }: Row): string | undefined {
    const { of, paths } = this.columns;
    const end = paths.width - 1;
    if (of.at.includes(end)) return formOf(cells[end]);
    return of.state.includes(end) ? cells[end] : cells[end]?.slice(0, 0);
  }

  /** It alone lacks cells, or ends in the beginning of another row's state, or of the form of its time. */
  private isCutOff(row: Row): boolean {
    const [ending, others] = [this.endingOf(row), [...this.endings]];
    if (others.length === 0 || ending === '' || others.includes(ending)) return false;
    return ending === undefined || others.some((other) => other?.startsWith(ending));
  }
}

/** A time without what differs from row to row. Its last number is not padded, since that may be where it is cut. */
const formOf = (time?: string) =>
  time
    ?.replace(/\d/g, '0')
    .replace(/(?<!0)0(?=[^0])/g, '00')
    .replace(/(?<=:00[.,]000)0+/, '')
    .replace(/\p{L}+/gu, 'a')
    .replaceAll('+', '-');
