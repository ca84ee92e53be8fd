import type { Reconciled } from '../../core/api/drift';
import type { Raw } from '../../core/definition/definition';
import type { Side } from '../../core/machine/event';
import { storedFormOf } from '../../core/machine/reconcile';
import { invalidRequest, isRefusal, StatebookError } from '../../core/values/errors';
import type { Json } from '../../core/values/json';
import { type Category, modelOf, tenantOf, withTenant } from '../../core/values/tenants';
import type { Author } from '../../store/log/envelope';
import type { ReadModels } from '../../store/projector/read-models';
import { stateIn } from '../binding/cells';
import { compareRows, type ComparisonParts, hasDrifted } from '../binding/drift';
import type { Commands } from '../commands/commands';
import { RowFaults } from './row-faults';

export interface ReconcileOptions extends Author {
  /** Which is right where they differ. */
  take: Side;
  comment: string;
  /** Only counts the entities, and checks that they could be reconciled. */
  dryRun?: boolean;
  /** Is shown each difference before anything is changed. */
  onDifference?: (difference: {
    id: string;
    tenant?: string;
    field: string;
    column: Json;
    history: Raw;
  }) => void;
}

export type { Reconciled };

type Parts = ComparisonParts & { readModels: ReadModels; commands: Commands };

/** Settles every difference between a model's bound columns and its history. If one cannot be, none is. */
export async function reconcile(
  parts: Parts,
  model: Category,
  options: ReconcileOptions,
  mayBeAll = false,
): Promise<Reconciled> {
  const { catalogue, readModels, commands } = parts;
  const { take, comment, actor, via, dryRun, onDifference } = options;
  if (take !== 'column' && take !== 'history') throw invalidRequest('take', 'must be "column" or "history"');
  if (typeof comment !== 'string' || !comment.trim()) throw invalidRequest('comment', 'is needed to say why');
  const machine = (await catalogue.current(modelOf(model))).within(tenantOf(model), mayBeAll);
  const { table } = machine.definition;
  if (!table) throw invalidRequest('model', `${machine.model} has no "table" in its definition`);

  await readModels.drain();
  await readModels.catchUp();
  const command = { op: 'reconcile', model: machine.model, take, comment, actor, via } as const;
  const faults = new RowFaults(table);
  let drifted = 0;
  for await (const page of compareRows(parts, machine)) {
    for (const { id, tenant, differences } of page.filter(hasDrifted)) {
      drifted++;
      const unsettled = differences.filter(({ isUnadopted }) => !isUnadopted);
      for (const { field, found, history } of unsettled)
        onDifference?.(withTenant({ id, field: field.name, column: found, history }, tenant));
      if (take === 'history') continue;
      try {
        for (const { field, found } of unsettled) storedFormOf(field, stateIn(found, field));
        if (catalogue.hasTimers) await commands.execute({ ...command, tenant, id, dryRun: true });
      } catch (error) {
        if (!isRefusal(error)) throw error;
        faults.add({ id, tenant }, error);
      }
    }
  }
  faults.assertNone('reconciled');
  if (dryRun || drifted === 0) return { reconciled: drifted };

  let reconciled = 0;
  for await (const page of compareRows(parts, machine)) {
    const outcomes = await Promise.allSettled(
      page.filter(hasDrifted).map(({ id, tenant }) => commands.execute({ ...command, tenant, id })),
    );
    reconciled += outcomes.filter(
      (outcome) => outcome.status === 'fulfilled' && outcome.value.changed,
    ).length;
    for (const { reason } of outcomes.filter((outcome) => outcome.status === 'rejected')) {
      if (reason instanceof StatebookError) reason.message += ` ${reconciled} others were reconciled.`;
      throw reason;
    }
  }
  return { reconciled };
}
