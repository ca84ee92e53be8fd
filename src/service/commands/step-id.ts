// After a restore the system takes its steps again. Their effects keep their ids, so that receivers can drop them.
import { firstNameOf } from '../../core/definition/counterpart';
import type { Raw } from '../../core/definition/definition';
import type { Machine } from '../../core/definition/machine';
import { placesOf } from '../../core/definition/marking';
import type { EntityEvent, EntityRef } from '../../core/machine/event';
import type { EntityState } from '../../core/machine/evolve';
import { type Pending, staysTimed } from '../../core/machine/timers';
import { sortedJson } from '../../core/values/json';
import { decode, sha256, uuidFrom } from '../../store/log/codec';
import type { StreamReader } from '../../store/log/log';
import type { Captured } from '../../store/log/outside-changes';
import { streamPages } from '../../store/log/reading';

/**
 * Names an event of another writer's change, by its place among that change's events. The queue's numbers are used again
 * after a restore, so it takes the statement's time and the row's states too.
 */
export function capturedStepId(captured: Captured, place: number[], { effects }: EntityEvent): string {
  const { model, id, seq, at, before, after } = captured;
  return uuidFrom(sha256(sortedJson([model, id, seq, at, before, after, place, effects])));
}

/**
 * Names the steps of one commit of the timers, or of an effect's command. A timer's step has its id from its stay, its timer and
 * its effects, and from no data. A stay is known by the step that began it, or else by the hash of that event, whose random id no
 * later command and no later entity of the same name has. It is not the event's own id: two instances that race for a step must
 * never write the same event, or both would win.
 */
export class StepIds {
  /** By version: those of this commit, and the last stored event's. */
  private readonly known: Map<number, string>;

  constructor(
    private readonly streams: StreamReader,
    private readonly ref: EntityRef,
    private readonly loaded: Pick<EntityState, 'version' | 'hash' | 'stepId'> = { version: 0, hash: '' },
    /** The id of the effect that has sent the command, with that id as its idempotency key. */
    private readonly effect?: string,
  ) {
    this.known = new Map([[loaded.version, loaded.stepId ?? loaded.hash]]);
  }

  async next(event: EntityEvent, before: EntityState, pending: Pending, machine: Machine): Promise<string> {
    const { field, transition, dueAt } = pending;
    const { name, after, at, every } = transition.source;
    const change = event.changes?.find((each) => each.field === field.key);
    const {
      timer,
      delay,
      dueAt: instant,
    } = (change ?? event.internal?.find((each) => each.field === field.key))?.reminder ?? {};
    const stays = staysTimed(before, field, transition);
    const begun: string[] = [];
    for (const { value, version } of stays)
      begun.push(`${await this.idAt(version)} ${firstNameOf(machine, field, value)}`);
    const step = sortedJson([
      [field.key, begun.sort()],
      [timer ?? name ?? [after, at], delay, instant],
      change && transition.to.map(({ value }) => firstNameOf(machine, field, value)),
      event.effects,
    ]);

    // The same step is taken twice if an amendment reopens its stay, or if the mark that it left has been dropped.
    const endsStay = change !== undefined && timer === undefined;
    const isNewInstant = every
      ? before.reminders?.some((mark) => mark.timer === timer)
      : at !== undefined && before.recordedAt < dueAt;
    const taken =
      !before.amended && (endsStay || isNewInstant)
        ? undefined
        : await this.takenSince(Math.max(...stays.map(({ version }) => version)));
    let id = uuidFrom(sha256(step));
    while (taken?.has(id)) id = uuidFrom(sha256(id));
    this.known.set(event.version, id);
    return id;
  }

  /**
   * A step of the effect's command itself. An entity takes that key once, so the two name it, with what it does. The entity is
   * known by its first event, since another may have its name after a purge.
   */
  async sent(
    { version, type, changes = [], internal = [], amendment, effects }: EntityEvent,
    machine: Machine,
  ) {
    const { effect, ref, loaded } = this;
    if (effect === undefined) return undefined;
    const entity = [ref.model, ref.id, loaded.version > 0 ? await this.idAt(1) : null];
    const moves = [...changes, ...internal].map(({ field: key, transition, from, to }) => {
      const field = machine.storedAs(key);
      if (!field || field.kind === 'value') return [key, from, to];
      const named = (raw: Raw) => placesOf(raw).map((place) => firstNameOf(machine, field, place));
      return [key, transition, named(from).sort(), named(to).sort()];
    });
    const does = [type, moves, amendment?.field, amendment?.to, effects];
    const id = uuidFrom(sha256(sortedJson([effect, entity, version - loaded.version, does])));
    this.known.set(version, id);
    return id;
  }

  /** The stream lacks that version only if the entity was a wrong guess, and then the append fails. */
  private async idAt(version: number): Promise<string | undefined> {
    if (this.known.has(version)) return this.known.get(version);
    const [stored] = await this.streams.readStream(this.ref, version - 1, 1);
    return stored && (decode<EntityEvent>(stored).stepId ?? stored.hash);
  }

  private async takenSince(version: number): Promise<Set<string | undefined>> {
    const taken = new Set<string | undefined>(this.known.values());
    if (version + 1 < this.loaded.version)
      for await (const page of streamPages(this.streams, this.ref, version))
        for (const stored of page) taken.add(decode<EntityEvent>(stored).stepId);
    return taken;
  }
}
