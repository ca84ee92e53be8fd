import type { Command } from 'commander';
import type { When } from '../../core/api/paging';
import type { TransitionOption } from '../../core/machine/options';
import type { Change, Entity } from '../../core/machine/view';
import { allItems } from '../../service/search/paging';
import { instant, withTenantFlag } from '../input/flags';
import { onTarget, type TargetFlags, withTarget } from '../input/target';
import { CHANGE_HEADINGS, changeCells, shortened, textOf, timeOf } from '../output/cells';
import { present } from '../output/outcome';
import { table } from '../output/table';

interface Shown extends Entity {
  history: Change[];
  /** Left out for the past. */
  transitions?: TransitionOption[];
}

export function addShow(program: Command): void {
  withTarget(
    withTenantFlag(
      program.command('show <model> <id>').description('show an entity, its history and where it can go'),
    ),
  )
    .option('--at <time>', 'as it was at this date or time', instant)
    .option('--known-at <time>', 'as it had been recorded by then', instant)
    .action(async (model: string, id: string, flags: TargetFlags & When) => {
      const { at, knownAt } = flags;
      const shown = await onTarget(flags, 'existing', async (target): Promise<Shown> => {
        const entity = await target.get(model, id, { at, knownAt });
        const history = await allItems((paging) => target.history(model, id, { ...paging }));
        return {
          ...entity,
          history: history.filter(({ version }) => version <= entity.version),
          transitions: (at ?? knownAt) === undefined ? await target.transitions(model, id) : undefined,
        };
      });
      present(flags, shown, describe(shown));
    });
}

function describe({
  model,
  id,
  version,
  state,
  since,
  data,
  history,
  transitions = [],
  ...entity
}: Shown): string {
  const notes = [
    entity.tenant !== undefined && `tenant ${entity.tenant}`,
    `version ${version}`,
    entity.parent && `child of ${entity.parent.model} ${entity.parent.id}`,
    entity.lock && `locked by ${entity.lock.by} until ${timeOf(entity.lock.until)}`,
    entity.paused && `paused${entity.pausedUntil ? ` until ${timeOf(entity.pausedUntil)}` : ''}`,
    ...(['archived', 'erased'] as const).filter((mark) => entity[mark]),
  ];
  return [
    `${model} ${id}: ${notes.filter(Boolean).join(', ')}`,
    table(
      ['Field', 'State', 'Since (UTC)'],
      Object.entries(state).map(([field, held]) => [field, textOf(held), timeOf(since[field])]),
    ),
    table(
      ['Approvals of', 'Field', 'Given by'],
      Object.entries(entity.approvals ?? {}).flatMap(([field, byName]) =>
        Object.entries(byName).map(([name, voters]) => [name, field, voters.join(', ')]),
      ),
    ),
    table(
      ['Timer to', 'Field', 'Transition', 'Due (UTC)'],
      (entity.timers ?? []).map(({ to, field, transition, dueAt }) => [
        textOf(to),
        field,
        transition ?? '',
        timeOf(dueAt),
      ]),
    ),
    table(
      ['Attribute', 'Value'],
      Object.entries(data).map(([name, value]) => [name, shortened(textOf(value))]),
    ),
    table(
      ['>Version', 'Occurred (UTC)', ...CHANGE_HEADINGS],
      history.map((change) => [String(change.version), timeOf(change.occurredAt), ...changeCells(change)]),
    ),
    table(
      ['Can go to', 'Field', 'Transition', 'Blocked by'],
      transitions.map(({ to, field, name, blockers }) => [
        textOf(to),
        field,
        name ?? '',
        blockers.map(({ message }) => message).join('; '),
      ]),
    ),
  ]
    .filter(Boolean)
    .join('\n\n');
}
