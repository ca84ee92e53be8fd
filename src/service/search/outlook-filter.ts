// The filters and the sort that take the definition's rules to answer. An index finds the candidates, and each is then judged.
import type { Filter } from '../../core/api/search';
import type { Machine } from '../../core/definition/machine';
import type { EntityState } from '../../core/machine/evolve';
import { deadlineOf, isAwaiting } from '../../core/machine/outlook';
import { RECHECK_MS } from '../../core/machine/timers';
import { listOf } from '../../core/values/json';
import { LIMITS } from '../../core/values/limits';
import type { StreamReader } from '../../store/log/log';
import type { Criteria, Deadlines } from '../../store/views/search/criteria';
import { regrouped } from '../entities/parent-stays';
import type { PersonalData } from '../erasure/personal-data';
import { instantOf } from './paging';

export class OutlookFilter {
  readonly deadlines: Deadlines;

  constructor(
    private readonly machine: Machine,
    private readonly personalData: PersonalData,
    log: StreamReader,
    now: number,
  ) {
    this.deadlines = {
      dueOf: async (id, entity) =>
        deadlineOf(machine, id, await regrouped(log, machine, id, entity), await this.dataOf(id, entity)),
      // The clock of the process that found one blocked may be ahead of this one.
      unsureUntil: now + RECHECK_MS + LIMITS.clockSkewMs,
    };
  }

  addTo(criteria: Criteria, filter: Filter): void {
    const { dueOf, unsureUntil } = this.deadlines;
    const dueBefore = instantOf('dueBefore', filter.dueBefore);
    if (dueBefore !== undefined) {
      criteria.wakesBy = Math.max(dueBefore, unsureUntil);
      criteria.tests.push(async (id, entity) => ((await dueOf(id, entity)) ?? Infinity) < dueBefore);
    }
    if (filter.awaiting !== undefined) {
      const voter = {
        actor: filter.awaiting,
        roles: filter.role === undefined ? undefined : listOf(filter.role),
      };
      criteria.tests.push(async (id, entity) =>
        isAwaiting(this.machine, id, entity, await this.dataOf(id, entity), voter),
      );
    }
  }

  private async dataOf(id: string, entity: EntityState) {
    if (!entity.sealed) return entity.data;
    return (await this.personalData.revealReadable({ model: this.machine.category, id }, entity, entity))
      .data;
  }
}
