import { invalidRequest } from '../../../core/values/errors';
import type { Role } from './column-names';
import type { Columns } from './columns';

/** What comes of a check that a column fails. */
export class Verdicts {
  constructor(
    readonly columns: Columns,
    private readonly notice: (message: string) => void,
  ) {}

  /** Puts a better column in the place of a guess, and says why. */
  take(role: Role, column: number, reason: string): void {
    this.columns.choose(role, column);
    this.notice(
      `The ${role === 'at' ? 'time' : role} is taken from ${this.columns.quoted([column])}, because ${reason}.`,
    );
  }

  /** Refuses the file over a column that was guessed, and warns of one that was named. */
  doubt(role: Role, reason: string, advice: string): void {
    const { columns } = this;
    if (columns.originOf(role) !== 'name')
      return this.notice(`Warning: ${reason}. The columns are read as named. ${advice}`);
    throw invalidRequest(
      role,
      `${reason}. ${advice} A column that is named with --${role} is taken as it is.`,
    );
  }
}
