import { didYouMean } from '../../../core/values/did-you-mean';
import { invalidRequest } from '../../../core/values/errors';
import type { Columns } from '../columns/columns';
import { structureIn } from '../formats/cell';
import type { Row } from '../formats/table';
import { quoted } from '../line-fault';

/** Notices what a file lacks, which shows only when all of it has been read. */
export class Gaps {
  /** The paths that were asked for and that no row has had so far. */
  private readonly neverFilled: Set<number>;
  private readonly cutShort = { count: 0, first: 0 };
  private lastList: string | undefined;
  /** Rows with fewer cells than the header, and the last row's line if it is one and ends in its state. */
  private readonly narrow = { count: 0, last: 0 };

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

  observe({ cells, line }: Row): void {
    for (const column of this.neverFilled) if (cells[column]) this.neverFilled.delete(column);
    const isNarrow = cells.length < this.columns.paths.width;
    this.narrow.count += Number(isNarrow);
    this.narrow.last = isNarrow && this.columns.of.state.includes(cells.length - 1) ? line : 0;
    const { total } = this.columns.plan;
    const list = total && cells[total.list];
    if (!total || !list || list === this.lastList) return;
    this.lastList = list;
    const members = structureIn(list, line);
    if (!Array.isArray(members) || !(members.length < Number(cells[total.count]))) return;
    this.cutShort.count++;
    this.cutShort.first ||= line;
  }

  /** Refuses a path that leads nowhere, since it is most likely mistyped. */
  report(notice: (message: string) => void): void {
    const { names, available, plan } = this.columns;
    const name = names[[...this.neverFilled][0] ?? -1];
    if (name !== undefined)
      throw invalidRequest(
        '',
        `no row has ${quoted(name)}${didYouMean(
          name,
          available.filter((each) => each !== name),
        )}`,
      );
    if (this.narrow.count === 1 && this.narrow.last > 0)
      notice(
        `Warning: only the last row, on line ${this.narrow.last}, lacks some cells. Is the file cut off?`,
      );
    const { count, first } = this.cutShort;
    if (count > 0)
      notice(
        `Warning: records that have only part of their history: ${count}, the first on line ${first}. ${plan.total?.advice}`,
      );
  }
}
