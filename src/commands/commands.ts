import { randomUUID } from 'node:crypto';
import { appendForCertain } from '../log/certain-append';
import { decode, encode, sha256, uuidFrom } from '../log/codec';
import type { Append, Log, NewEvent, Position } from '../log/log';
import type { Command } from '../machine/command';
import { decide } from '../machine/decide';
import type { Situation } from '../machine/draft';
import { refusal, StatebookError } from '../machine/errors';
import { type EntityEvent, type EntityRef, keyOf } from '../machine/event';
import { type EntityState, evolve } from '../machine/evolve';
import { LIMITS } from '../machine/limits';
import type { Machine } from '../machine/machine';
import type { Referee } from '../machine/step';
import { type Entity, viewEntity } from '../machine/view';
import type { ReadModels } from '../projections/read-models';
import { StoreUnavailableError } from '../sql/errors';
import type { Catalogue } from './catalogue';
import { causation } from './causation';
import type { Entities, Loaded } from './entities';
import type { Hooks } from './hooks';
import { eventFor, sealEvent, stepsOf, wasRecordedFor } from './recording';
import type { Clock } from './runtime';
import type { Vault } from './vault';
import { assertWellFormed } from './well-formed';

export interface Result {
  /** Whether an event was recorded; on a dry run, whether one would be. */
  changed: boolean;
  entity: Entity;
  /** The position of the event that brought the entity to this version. */
  position: Position;
  dryRun?: true;
}

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: Entities;
  readModels: ReadModels;
  vault: Vault;
  hooks: Hooks;
  referee: Referee;
  clock: Clock;
  /** Hears of each event that this process commits. */
  onRecorded(event: EntityEvent): void;
}

/** A result, and for a command that appended, what there is to tell listeners. */
interface Outcome {
  result: Result;
  recorded?: { machine: Machine; event: EntityEvent; entity: EntityState };
}

const NOT_YET: Loaded = { entity: undefined, keys: [], base: 0 };
const MOST_RACES = 200;

/** Load, decide, append; and on a lost race, all of it again. */
export class Commands {
  /** The last command in line for each entity. */
  private readonly lines = new Map<string, Promise<unknown>>();
  private waiting = 0;

  constructor(private readonly parts: Parts) {}

  get queued(): number {
    return this.waiting;
  }

  async execute(command: Command): Promise<Result> {
    assertWellFormed(command);
    if (this.waiting >= LIMITS.queuedCommands) {
      throw refusal(
        'overloaded',
        `The limit of ${LIMITS.queuedCommands} queued commands is reached. Try again shortly.`,
      );
    }
    const ref = { model: command.model, id: command.id ?? newId(command) };
    const key = keyOf(ref);
    const start = () => this.settle(command, ref);
    // While the store is away, those in line hear of it at once, and do not each wait out a timeout.
    const startUnlessAway = (error: unknown) =>
      error instanceof StoreUnavailableError ? Promise.reject(error.forNextInLine()) : start();
    const turn = this.lines.get(key)?.then(start, startUnlessAway) ?? start();
    this.lines.set(key, turn);
    this.waiting++;
    let outcome: Outcome;
    try {
      outcome = await turn;
    } finally {
      this.waiting--;
      if (this.lines.get(key) === turn) this.lines.delete(key);
    }

    // Listeners run out of the entity's line, so that they can send it further commands.
    const { result, recorded } = outcome;
    if (recorded && this.parts.hooks.listensTo(ref.model)) {
      const { machine, event, entity } = recorded;
      const input = command.op === 'transition' ? (command.input ?? null) : null;
      for (const step of stepsOf(machine, event, entity, result.entity.data, result.position)) {
        await this.parts.hooks.announce({ ...step, input });
      }
    }
    return result;
  }

  async settled(): Promise<void> {
    await Promise.allSettled(this.lines.values());
  }

  private async settle(command: Command, ref: EntityRef): Promise<Outcome> {
    const { entities, catalogue, readModels } = this.parts;
    const lagging = readModels.admit(1);
    if (lagging) await lagging;
    if (!catalogue.find(ref.model)) await catalogue.current(ref.model);
    let loaded = entities.cached(ref) ?? (command.op === 'create' ? NOT_YET : await entities.guess(ref));

    for (let races = 0; races < MOST_RACES; races++) {
      const { proviso } = catalogue;
      let verdict: Outcome | StatebookError | undefined;
      try {
        verdict = await this.attempt(command, ref, loaded);
        if (verdict?.recorded) return verdict;
      } catch (error) {
        if (!(error instanceof StatebookError)) throw error;
        verdict = error;
      }
      // Only an append proves a guess right. Any other answer needs a state that was read after the command came.
      if (verdict && races > 0) return answer(verdict);
      const [fresh] = await Promise.all([entities.load(ref), catalogue.refresh()]);
      if (verdict && fresh.entity?.version === loaded.entity?.version && catalogue.proviso === proviso)
        return answer(verdict);
      loaded = fresh;
    }
    throw refusal(
      'overloaded',
      `${ref.model} "${ref.id}" is changing too fast for this command to get its turn.`,
    );
  }

  /** Undefined if the command has to be decided again. */
  private async attempt(command: Command, ref: EntityRef, loaded: Loaded): Promise<Outcome | undefined> {
    const { catalogue, vault, referee, clock } = this.parts;
    const { proviso } = catalogue;
    const machine = catalogue.require(ref.model);
    const { entity } = loaded;
    if (command.idempotencyKey !== undefined) {
      const repeated = await this.repeated(command, command.idempotencyKey, ref, machine, loaded);
      if (repeated) return repeated;
    }

    const data = entity?.sealed ? await vault.reveal(entity) : (entity?.data ?? {});
    const situation: Situation = { machine, id: ref.id, entity, data, clock: clock(), referee };
    const decision = await decide(command, situation);
    if (!decision) return { result: await this.unrecorded(command, situation, entity, false) };

    const event = eventFor(command, situation, decision);
    if ('dryRun' in command && command.dryRun) {
      const after = openAfter(situation, event);
      return { result: await this.unrecorded(command, { ...situation, data: after.data }, after, true) };
    }
    if (!catalogue.wouldStrand(ref.model, event.changes))
      return this.record(event, situation, loaded, proviso);
    await catalogue.settled();
    return undefined;
  }

  /** Undefined if the entity, the definitions or the entity's key are no longer what was decided on. */
  private async record(
    plain: EntityEvent,
    situation: Situation,
    loaded: Loaded,
    provided: Append['provided'],
  ): Promise<Outcome | undefined> {
    const { log, entities, vault } = this.parts;
    const { machine, id, clock } = situation;
    const cause = causation.getStore();
    if (cause) plain.cause = assertNoLoop(cause);
    const event = machine.personal.length > 0 ? await sealEvent(plain, situation, vault) : plain;
    if (!event) return undefined;

    const encoded = assertFits(encode(event));
    const append = {
      model: machine.model,
      id,
      expectedVersion: event.version - 1,
      events: [encoded],
      provided,
    };
    const position = await appendForCertain(log, append);
    if (position === undefined) return undefined;

    const after = entities.advance(loaded, event, encoded.hash);
    this.parts.onRecorded(event);
    if (event.type === 'Erased' && event.keyId !== undefined) await vault.destroy(event.keyId);
    const { data } = after.sealed ? openAfter(situation, plain) : after;
    const result = { changed: true, entity: viewEntity(machine, id, after, data, clock), position };
    return { result, recorded: { machine, event, entity: after } };
  }

  private async unrecorded(
    command: Command,
    situation: Situation,
    shown: EntityState | undefined,
    changed: boolean,
  ) {
    const { machine, id, entity, data, clock } = situation;
    if (!shown || !entity) throw new Error('Only a creation has no entity, and it always appends.');
    const [last] = await this.parts.log.readStream({ model: machine.model, id }, entity.version - 1, 1);
    const result: Result = {
      changed,
      entity: viewEntity(machine, id, shown, data, clock),
      position: last?.position ?? '',
    };
    if ('dryRun' in command && command.dryRun) result.dryRun = true;
    return result;
  }

  /** The first result of a command that has been recorded before. */
  private async repeated(command: Command, key: string, ref: EntityRef, machine: Machine, loaded: Loaded) {
    const { entities, vault } = this.parts;
    const stored = await entities.eventUnder(ref, key, loaded);
    if (!stored) return undefined;
    if (!(await wasRecordedFor(decode(stored), command, vault))) {
      throw refusal(
        'idempotency_key_reused',
        `The idempotency key "${key}" was used for another request to this entity.`,
      );
    }
    const { version, position } = stored;
    const entity =
      loaded.entity?.version === version ? loaded.entity : await entities.replay(ref, { version });
    const view = entity && viewEntity(machine, ref.id, entity, await vault.reveal(entity), entity.recordedAt);
    return view && { result: { changed: true, entity: view, position } };
  }
}

function answer(verdict: Outcome | StatebookError): Outcome {
  if (verdict instanceof StatebookError) throw verdict;
  return verdict;
}

/** With an idempotency key the id follows from the key, so that a retry finds the same entity. */
function newId({ model, idempotencyKey }: Command): string {
  return idempotencyKey === undefined ? randomUUID() : uuidFrom(sha256(`${model}/${idempotencyKey}`));
}

/** The entity after an event that is not sealed, with its personal values open. */
function openAfter({ entity, data }: Situation, plain: EntityEvent): EntityState {
  return evolve(entity && { ...entity, data }, plain, '');
}

function assertFits(event: NewEvent): NewEvent {
  const { body } = event;
  if (body.length <= LIMITS.eventBytes / 3 || Buffer.byteLength(body) <= LIMITS.eventBytes) return event;
  throw refusal('too_large', `The event would pass the event size limit of ${LIMITS.eventBytes} bytes.`);
}

function assertNoLoop(cause: NonNullable<EntityEvent['cause']>) {
  if (cause.depth <= LIMITS.effectChain) return cause;
  throw refusal(
    'effect_loop',
    `Effects have sent ${LIMITS.effectChain} commands in a chain, which looks like a loop. It stops here.`,
  );
}
