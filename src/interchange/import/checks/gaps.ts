import { didYouMean } from '../../../core/values/did-you-mean';
import { invalidRequest } from '../../../core/values/errors';
import { LIMITS } from '../../../core/values/limits';
import type { Columns } from '../columns/columns';
import { structureIn } from '../formats/cell';
import type { Row } from '../formats/table';
import { lineFault, quoted } from '../line-fault';

/** Refuses a file for what a file lacks, which shows only when all of it has been read. */
export class Gaps {
  /** The paths that were asked for and that no row has had so far. */
  private readonly neverFilled: Set<number>;
  private lastList: string | undefined;
  private last: Row | undefined;
  /** Of the rows before the last: how many there are, how many lack cells, and what their last column has held. */
  private readonly before = { rows: 0, narrow: 0, states: new Set<string>(), timeLengths: new Set<number>() };

  constructor(private readonly columns: Columns) {
    const { names, paths, plan } = columns;
    const isGuess = (name: string) =>
      name !== plan.opening?.old &&
      !paths.seen(paths.named(name)?.name ?? name) &&
      !(plan.layout && paths.isUnexplored(name));
    this.neverFilled = new Set(
      [...names.keys()].slice(paths.width).filter((column) => isGuess(names[column] ?? '')),
    );
  }

  observe(row: Row, isRemark: boolean): void {
    const { cells, line } = row;
    for (const column of this.neverFilled) if (cells[column]) this.neverFilled.delete(column);
    if (this.last) this.note(this.last);
    this.last = isRemark ? undefined : row;
    const { total } = this.columns.plan;
    const list = total && cells[total.list];
    if (!total || !list || list === this.lastList) return;
    this.lastList = list;
    const members = structureIn(list, line);
    if (!Array.isArray(members) || !(members.length < Number(cells[total.count]))) return;
    const cause = `the record has only ${members.length} of its ${cells[total.count]} changes. ${total.advice}`;
    throw lineFault('invalid_data', line, cause);
  }

  /** A path that leads nowhere is most likely mistyped. */
  assertNone(endsMidLine: boolean): void {
    const { names, available } = this.columns;
    const name = names[[...this.neverFilled][0] ?? -1];
    if (name !== undefined)
      throw invalidRequest(
        '',
        `no row has ${quoted(name)}${didYouMean(
          name,
          available.filter((each) => each !== name),
        )}`,
      );
    if (endsMidLine && this.last && this.isCutOff(this.last)) {
      const cause =
        'the file seems cut off within this row. Export it again; if the row is whole, end it with a line break.';
      throw lineFault('invalid_data', this.last.line, cause);
    }
  }

  private note({ cells }: Row): void {
    const { before } = this;
    const { of, paths } = this.columns;
    const end = paths.width - 1;
    before.rows++;
    if (cells.length <= end) before.narrow++;
    else if (of.at.includes(end)) before.timeLengths.add(cells[end]?.length ?? 0);
    else if (of.state.includes(end) && before.states.size < LIMITS.states)
      before.states.add(cells[end] ?? '');
  }

  /** It alone lacks cells, or ends in the beginning of another row's state, or in a time shorter than all others. */
  private isCutOff({ cells }: Row): boolean {
    const { rows, narrow, states, timeLengths } = this.before;
    if (cells.length < this.columns.paths.width) return rows > 0 && narrow === 0;
    const text = cells[this.columns.paths.width - 1] ?? '';
    if (timeLengths.size === 1) return rows > 2 && text.length < Math.min(...timeLengths);
    return text !== '' && !states.has(text) && [...states].some((state) => state.startsWith(text));
  }
}
