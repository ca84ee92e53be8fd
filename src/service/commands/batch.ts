import type { Result } from '../../core/api/commands';
import type { Command } from '../../core/machine/command';
import { StoreUnavailableError } from '../../store/dialects/errors';
import type { Catalogue } from '../catalogue/catalogue';
import type { EntityLoader } from '../entities/entity-loader';
import type { Hooks } from '../hooks/hooks';
import { looksOutside } from '../hooks/outside-rules';
import type { Commands } from './commands';
import type { Session } from './session';
import { refIn } from './well-formed';

/** More would save few commits, and would wait so long that the garbage collector had to copy and keep them all. */
const MOST_AT_ONCE = 128;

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
  const refs = batch.flatMap((command) => (catalogue.find(command.model) && refIn(command)) ?? []);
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
  const isAlone = new Map<string, boolean>();
  for (const model of new Set(batch.map(({ model }) => model))) {
    const machine = catalogue.find(model);
    isAlone.set(model, machine !== undefined && looksOutside(machine, hooks));
  }
  for (const command of batch) {
    const alone = isAlone.get(command.model);
    const key = `${command.model}/${command.id ?? `\0${running.length}`}`;
    if (alone || busy.has(key) || running.length === MOST_AT_ONCE) await finish();
    busy.add(key);
    running.push(away ? Promise.reject(away.forNextInLine()) : commands.execute(command, session));
    if (alone) await finish();
  }
  await finish();
  return outcomes;
}
