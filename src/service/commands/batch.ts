import type { Result } from '../../core/api/commands';
import type { Machine } from '../../core/definition/machine';
import type { Command } from '../../core/machine/command';
import { type EntityRef, streamName } from '../../core/machine/event';
import { nameFault } from '../../core/values/json';
import { StoreUnavailableError } from '../../store/dialects/errors';
import type { Catalogue } from '../catalogue/catalogue';
import type { EntityLoader } from '../entities/entity-loader';
import type { Hooks } from '../hooks/hooks';
import type { Commands } from './commands';
import type { Session } from './session';

const withOutsideGuards = new WeakMap<Machine, boolean>();

function hasOutsideGuards(machine: Machine): boolean {
  let looks = withOutsideGuards.get(machine);
  if (looks === undefined) {
    const guards = machine.stateFields.flatMap((field) =>
      field.transitions.flatMap((transition) => transition.guards),
    );
    withOutsideGuards.set(machine, (looks = guards.some((guard) => !('test' in guard))));
  }
  return looks;
}

/** Whether a decision on this model can run code, or depend on anything but its own entity. */
export function looksOutside(machine: Machine, hooks: Hooks): boolean {
  return hasOutsideGuards(machine) || hooks.listensTo(machine.model);
}

/**
 * Runs commands with the outcomes that they would have one after another. Those that cannot affect each other
 * go together, and so share a commit.
 */
export async function runBatch(
  {
    commands,
    entities,
    catalogue,
    hooks,
  }: { commands: Commands; entities: EntityLoader; catalogue: Catalogue; hooks: Hooks },
  batch: readonly Command[],
  session?: Session,
): Promise<PromiseSettledResult<Result>[]> {
  await catalogue.refresh();
  const refs = batch.flatMap(({ model, id }): EntityRef[] =>
    id !== undefined && !nameFault(id) && catalogue.find(model) ? [{ model, id }] : [],
  );
  await entities.preload(refs);

  const outcomes: PromiseSettledResult<Result>[] = [];
  let running: Promise<Result>[] = [];
  let away: StoreUnavailableError | undefined;
  const busy = new Set<string>();
  const finish = async () => {
    for (const outcome of await Promise.allSettled(running)) {
      outcomes.push(outcome);
      if (outcome.status === 'rejected' && outcome.reason instanceof StoreUnavailableError)
        away = outcome.reason;
    }
    running = [];
    busy.clear();
  };
  for (const command of batch) {
    const machine = catalogue.find(command.model);
    const alone = machine !== undefined && looksOutside(machine, hooks);
    const key = streamName({ model: command.model, id: command.id ?? `\0${running.length}` });
    if (alone || busy.has(key)) await finish();
    busy.add(key);
    running.push(away ? Promise.reject(away.forNextInLine()) : commands.execute(command, session));
    if (alone) await finish();
  }
  await finish();
  return outcomes;
}
