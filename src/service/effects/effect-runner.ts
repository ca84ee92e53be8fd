import { SpanKind } from '@opentelemetry/api';
import type { EffectDefinition } from '../../core/definition/definition';
import { membersIn, render } from '../../core/expression/template';
import { effectId, type EntityEvent, SYSTEM } from '../../core/machine/event';
import { UndecidedError } from '../../core/machine/guards';
import { RuleFailedError } from '../../core/machine/rule-failure';
import { publicMessageOf, StatebookError } from '../../core/values/errors';
import { decode } from '../../store/log/codec';
import type { Log } from '../../store/log/log';
import type { Vault } from '../../store/vault/vault';
import type { EffectRow } from '../../store/views/effects/queries';
import type { Catalogue } from '../catalogue/catalogue';
import { causation } from '../commands/causation';
import type { Commands } from '../commands/commands';
import type { EntityLoader } from '../entities/entity-loader';
import type { PersonalData } from '../erasure/personal-data';
import { inTenant } from '../hooks/current-tenant';
import type { EffectStep, Hooks } from '../hooks/hooks';
import { stepsOf } from '../hooks/recorded-steps';
import type { Logger } from '../runtime/logger';
import { about, inTrace, traced } from '../runtime/tracing';
import { DeliveryError } from './delivery-error';
import { Mailer } from './email';
import { type AttemptNotes, servedSoFar } from './failure';
import { scopeOf } from './template-scope';
import { urlOf, Webhooks } from './webhook';
import { type SealedNames, withholding } from './withholding';

export interface DeliveryOptions {
  /** Signs webhooks: base64, with or without `whsec_` before it. Give several to rotate them. */
  webhookSecret?: string | string[];
  /** The mail server, as `smtp://user:password@host:port` or `smtps://…`. */
  smtp?: string;
  /** The sender of mail that names none. */
  mailFrom?: string;
}

interface Parts {
  log: Log;
  catalogue: Catalogue;
  entities: EntityLoader;
  commands: Commands;
  vault: Vault;
  personalData: PersonalData;
  hooks: Hooks;
  logger: Logger;
}

/** Makes one try at an effect. What it sends is read from the log at that moment, so erased values never go out. */
export class EffectRunner {
  private readonly webhooks: Webhooks;
  private readonly mailer: Mailer;

  constructor(
    private readonly parts: Parts,
    options: DeliveryOptions,
  ) {
    this.webhooks = new Webhooks(options.webhookSecret, parts.logger);
    this.mailer = new Mailer(options.smtp, options.mailFrom);
  }

  /** Code may be registered in only some of the processes that share a store. */
  serves(target: string): boolean {
    return !target.startsWith('use ') || this.parts.hooks.named('effect', target.slice(4)) !== undefined;
  }

  async deliver(ref: EffectRow, attempt: number, signal: AbortSignal, notes: AttemptNotes): Promise<void> {
    const { log, catalogue, entities, vault, personalData } = this.parts;
    const { version } = ref;
    const [stored] = await log.readStream(ref, version - 1, 1);
    const event = stored && decode<EntityEvent>(stored);
    // After a purge, another entity may have the id.
    if (event && effectId(event, ref.seq) !== ref.effect)
      throw new DeliveryError('Its event is not in the log', 'never');
    if (event?.type === 'Erased' && event.keyId !== undefined) return vault.destroy(event.keyId);

    const machine = await catalogue.currentFor(ref.model);
    // An erasure since the event is all that the latest version could tell, so a guess at the event's own will often do.
    const guess = (await entities.guess(ref)).entity;
    const isEnough =
      guess?.hash === stored?.hash && guess?.keyId === undefined && machine.personal.length === 0;
    const latest = isEnough ? guess : (await entities.load(ref)).entity;
    const entity = latest?.version === version ? latest : await entities.replay(ref, { version });
    const effect = event?.effects?.[ref.seq];
    if (!stored || !event || !entity || !effect || latest?.purged)
      throw new DeliveryError('Its event is not in the log', 'never');
    const data = await personalData.reveal(ref, entity, latest);
    const kept = { data: event.input, sealed: event.sealedInput, keyId: event.keyId };
    const input = (kept.data ?? kept.sealed) ? await personalData.reveal(ref, kept, latest, 'inputs') : null;
    const recorded = stepsOf(machine, event, entity, data, stored.position, input)[effect.change];
    if (!recorded) throw new DeliveryError('Its change is not in the event', 'never');

    const step = { ...recorded, effectId: ref.effect, attempt };
    notes.keyId = latest?.keyId;
    try {
      const { run } = effect;
      if ('webhook' in run) {
        assertNoneErased(run.webhook, 'data', { ...entity.data, ...entity.sealed }, data);
        assertNoneErased(run.webhook, 'input', { ...kept.data, ...kept.sealed }, input);
      }
      if ('email' in run && ref.progress > 0) notes.served = await servedSoFar(log, ref);
      const sealed = { data: Object.keys(entity.sealed ?? {}), input: Object.keys(kept.sealed ?? {}) };
      const depth = (event.cause?.depth ?? 0) + 1;
      const send = () => inTenant(step.tenant, () => this.send(run, step, sealed, depth, signal, notes));
      const attributes = () => ({
        ...about(ref),
        'statebook.effect.id': ref.effect,
        'statebook.effect.kind': Object.keys(run).find((key) => key !== 'with' && key !== 'personal'),
        'statebook.effect.attempt': attempt,
      });
      const kind = 'webhook' in run || 'email' in run ? SpanKind.CLIENT : SpanKind.INTERNAL;
      await inTrace(event.traceparent, () => traced('statebook.effect', attributes, send, kind));
    } catch (error) {
      if (error instanceof UndecidedError) notes.needs = error.guard;
      notes.mayQuote = notes.status === undefined;
      throw new DeliveryError(publicMessageOf(error), retryAfter(error));
    }
  }

  close(): void {
    this.mailer.close();
  }

  private async send(
    effect: EffectDefinition,
    step: EffectStep,
    sealed: SealedNames,
    depth: number,
    signal: AbortSignal,
    notes: AttemptNotes,
  ): Promise<unknown> {
    const { catalogue, commands, hooks, logger } = this.parts;
    const { effectId } = step;
    const machine = catalogue.require(step.model);
    const scopeWith = (asked: string[] | undefined, mask?: string) =>
      scopeOf(withholding(step, machine, sealed, asked, mask), machine);
    if ('webhook' in effect) {
      const { webhook, personal = [] } = effect;
      // A definition of an earlier version may name in a URL what it does not list. Without it, the URL would be another.
      const named = [...personal, ...membersIn(webhook, 'data'), ...membersIn(webhook, 'input')];
      notes.url = urlOf(webhook, scopeWith(named));
      return this.webhooks.send(notes.url, effectId, scopeWith(personal).values, signal, notes);
    }
    const scope = 'log' in effect ? scopeWith(effect.personal, '[personal]') : scopeOf(step, machine);
    if ('email' in effect) return this.mailer.send(effect.email, effectId, scope, signal, notes);
    if ('log' in effect)
      return logger.info(
        { model: step.model, tenant: step.tenant, id: step.id, effectId },
        render(effect.log, scope),
      );

    return causation.run({ effect: effectId, depth }, () => {
      if ('use' in effect) return hooks.named('effect', effect.use)?.run(step, effect.with ?? {});
      const { model = step.model, id = '{{ id }}', field, to, transition } = effect.command;
      const actor = step.actor ?? SYSTEM;
      const target = { model: render(model, scope), id: render(id, scope) };
      return commands.execute({
        op: 'transition',
        ...target,
        tenant: catalogue.find(target.model)?.hasTenants ? step.tenant : undefined,
        field,
        to,
        transition,
        actor,
        idempotencyKey: effectId,
      });
    });
  }
}

/** Without a value that has been erased, a URL's path would name something else. */
function assertNoneErased(url: string, of: 'input' | 'data', stored: object, open: object | null): void {
  const isErased = (name: string) => Object.hasOwn(stored, name) && !Object.hasOwn(open ?? {}, name);
  const name = membersIn(url.replace(/\?.*/s, ''), of).find(isErased);
  if (name !== undefined)
    throw new DeliveryError(`Its URL needs ${of}.${name}, which has been erased`, 'never');
}

const PASSING: string[] = ['locked', 'overloaded', 'vault_incomplete', 'column_drift', 'row_missing'];

/** A command that the rules refuse would be refused again, unless it only has to wait. */
function retryAfter(error: unknown): DeliveryError['retry'] {
  if (error instanceof DeliveryError) return error.retry;
  if (error instanceof UndecidedError || (error instanceof RuleFailedError && error.isInCode))
    return undefined;
  return error instanceof StatebookError && !PASSING.includes(error.code) ? 'never' : undefined;
}
