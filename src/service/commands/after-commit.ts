import type { Command } from '../../core/machine/command';
import { type EntityEvent, refOf } from '../../core/machine/event';
import { stepsIn } from '../../core/machine/view';
import type { JsonObject } from '../../core/values/json';
import type { Position, StreamReader } from '../../store/log/log';
import type { Shredder } from '../erasure/shredder';
import type { Hooks } from '../hooks/hooks';
import { stepsOf } from '../hooks/recorded-steps';
import type { Decided } from './decide-events';
import type { RecordedEvent, Recording } from './recording';
import { openData } from './results';

export interface AfterCommitParts {
  log: StreamReader;
  hooks: Hooks;
  shredder: Shredder;
  /** Hears of each event that this process commits. Listeners wait for what it returns. */
  onCommitted(event: EntityEvent): Promise<void> | undefined;
}

/** Whether anything has to follow the commit. To learn of an application's commit takes round trips, so that is spared otherwise. */
export function awaitsCommit({ hooks }: AfterCommitParts, { machine, events, newKey }: Recording): boolean {
  // Until a child's change is committed, a guard of its parent has to be told of it.
  const matters = ({ event, next }: RecordedEvent) =>
    event.type === 'Erased' || (event.effects ?? next.entity.parent);
  return newKey !== undefined || events.some(matters) || hooks.hasAny(machine, ['after']);
}

/** What follows a command's commit: an erased key is destroyed, and listeners are told. */
export async function afterCommit(
  parts: AfterCommitParts,
  command: Command | undefined,
  /** `data` has the personal values, if the decision was made without them. */
  { recording, decided, data }: { recording: Recording; decided: Decided[]; data?: JsonObject },
  position: Position,
): Promise<void> {
  const { hooks, shredder, log } = parts;
  const { machine, events } = recording;
  recording.noteCommit();
  const earlier = events.flatMap(({ event }) => parts.onCommitted(event) ?? []);
  if (earlier.length > 0) await Promise.all(earlier);
  const first = events[0]?.event;
  if (!first) return;
  const shredding =
    first.type === 'Erased' && first.keyId !== undefined
      ? shredder.finish(refOf(first), first.keyId)
      : undefined;
  if (!hooks.hasAny(machine, ['after'])) return shredding;

  // All of them take their place in line at once, or a later command's would be heard between them.
  const steps = events.flatMap(({ event, next: { entity } }, index) => {
    const input = command?.op === 'transition' && index === 0 ? (command.input ?? null) : null;
    if (event.adopted ?? decided[index]?.isSilent) return [];
    const all = stepsOf(machine, event, entity, data ?? openData(entity, decided[index]), position, input);
    return event.observed ? all.filter((_step, n) => !stepsIn(event)[n]?.violation) : all;
  });
  const findPositions = async () => {
    const stored = await log.readStream(refOf(first), first.version - 1, events.length).catch(() => []);
    for (const step of steps) step.position = stored[step.version - first.version]?.position ?? position;
  };
  await Promise.all([shredding, hooks.announce(steps, events.length > 1 ? findPositions : undefined)]);
}
