import type { Definition } from '../../core/definition/definition';
import type { Machine } from '../../core/definition/machine';
import type { DefinitionSource } from '../../core/definition/read-definition';
import { DefinitionConflictError } from '../../core/values/errors';
import { sortedJson } from '../../core/values/json';
import type { Lease, Leases } from '../../store/leases/leases';
import { waitAtMost } from '../../timing/deadline';
import type { Catalogue } from '../catalogue/catalogue';
import type { RulesInCode } from '../hooks/rules-in-code';
import type { Logger } from '../runtime/logger';
import { Poller } from '../runtime/poller';
import { assertKeepsEdits, UndoesEditError } from './hand-edits';
import type { Publisher } from './publisher';
import { unsealedBy, withSealed } from './still-sealed';

const LEASE_MS = 10_000;
const RENEW_MS = 2000;
/** A definition that would strand entities, or undo a person's edit, is tried again after this many renewals. */
const RETRY_AFTER = 30;

/** A definition that this process started with. */
interface Deployed extends Lease {
  machine: Machine;
  /** The other definitions that it started with. */
  beside: readonly Machine[];
  /** It was an earlier version than the one in force at the start: old code, or a rollback. */
  isEarlier: boolean;
  /** Renewals to go until it is published, unless newer code is still running. Undefined if it is not waiting. */
  wait: number | undefined;
}

interface Parts {
  catalogue: Catalogue;
  publisher: Publisher;
  leases: Leases;
  /** Who this process is among the holders of leases. */
  holder: string;
  rules: RulesInCode;
  logger: Logger;
}

/**
 * Settles which definition is in force while processes of different releases share a store: that of the newest
 * release that is running. A definition is as new as its first publication, so a rollback does not make it newer.
 */
export class Deployment {
  private readonly deployed = new Map<string, Deployed>();
  private readonly heldRules = new Set<string>();
  /** Comparing definitions is costly, and each renewal asks. */
  private readonly verdicts = new WeakMap<Machine, { inForce: Machine; is: boolean }>();
  /** Undefined until the process holds a lease. */
  private renewal: Poller | undefined;

  constructor(private readonly parts: Parts) {}

  /** Publishes a definition that the process starts with, unless it is old and has to give way. */
  async deploy(source: DefinitionSource, model: string, beside: readonly Machine[] = []): Promise<void> {
    const { catalogue, publisher, leases, holder, rules, logger } = this.parts;
    await catalogue.refresh();
    const machine = publisher.check(source, { model, beside });
    const inForce = catalogue.find(model);
    const first = this.firstPublished(machine);
    const seniority = first ?? catalogue.versionsOf(model).length + 1;
    const isEarlier = first !== undefined && !this.isInForce(machine);
    const mine: Deployed = { model, machine, beside, seniority, published: 0, isEarlier, wait: undefined };
    this.deployed.set(model, mine);
    // The lease comes first, so that old code that sees the publication also sees the lease.
    await leases.hold(holder, [mine], LEASE_MS);
    this.keepRenewing();

    const unsealed = unsealedBy(machine, inForce);
    if (unsealed.length > 0) {
      logger.warn(
        { model, attributes: unsealed },
        `In ${model}, ${unsealed.join(', ')} stays personal, though this process's definition does not say so. A start never unseals an attribute: to do that, publish the definition with "statebook publish" or over HTTP.`,
      );
    }
    try {
      const reason = await this.publish(mine);
      if (reason)
        logger.warn(
          { model },
          `This process has an earlier definition of ${model}, and works under version ${catalogue.require(model).version}. ${reason}`,
        );
      await this.adopt(machine);
      rules.deployed.add(model);
    } catch (error) {
      this.deployed.delete(model);
      await leases.release(holder).catch(() => undefined);
      throw error;
    }
  }

  /** Records the rules that this process has in code. Their leases come first, so that no other process drops them. */
  async declareRules(): Promise<void> {
    const { rules, leases, holder } = this.parts;
    const unheld = this.ruleLeases().filter(({ model }) => !this.heldRules.has(model));
    if (unheld.length > 0) {
      this.keepRenewing();
      await leases.hold(holder, unheld, LEASE_MS);
      for (const { model } of unheld) this.heldRules.add(model);
    }
    await rules.record(false);
  }

  private ruleLeases(): Lease[] {
    return this.parts.rules.held.map((model) => ({ model, seniority: 0, published: 0 }));
  }

  private keepRenewing(): void {
    this.renewal ??= new Poller('Renewal of leases', RENEW_MS, this.parts.logger, () => this.review());
    this.renewal.startRenewing();
  }

  /** Without this, a rollback from a release whose definition a person had published first would look like a restart. */
  private async adopt(machine: Machine): Promise<void> {
    const { catalogue } = this.parts;
    while (this.isInForce(machine) && catalogue.originOf(machine.model) !== 'start') {
      await catalogue.proposalClosed();
      if (this.isInForce(machine))
        await catalogue.stream.append(catalogue.stream.head, {
          type: 'DefinitionAdopted',
          of: machine.model,
        });
    }
  }

  /** Renews the leases, and publishes what no longer has to give way. Never rejects. */
  async renew(): Promise<void> {
    await this.renewal?.run();
  }

  /** Gives up the leases. If the store is away they lapse by themselves, so it does not wait long. */
  async close(): Promise<void> {
    if (!this.renewal) return;
    const released = this.renewal.stop().then(() => this.parts.leases.release(this.parts.holder));
    await waitAtMost(released, RENEW_MS);
  }

  private async review(): Promise<void> {
    const { catalogue, leases, holder, rules, logger } = this.parts;
    if (!(await leases.renew(holder, LEASE_MS)))
      await leases.hold(holder, [...this.deployed.values(), ...this.ruleLeases()], LEASE_MS);
    await catalogue.refresh();
    await rules.record(true);
    const superseded = [...this.deployed.values()].filter(({ machine }) => !this.isInForce(machine));
    const others = superseded.length > 0 ? await leases.ofOthers(holder) : [];
    for (const mine of this.deployed.values()) {
      if (superseded.includes(mine) || mine.wait === undefined) continue;
      mine.wait = undefined;
      await this.adopt(mine.machine);
    }

    for (const mine of superseded) {
      const { model, seniority } = mine;
      const rivals = others.filter((lease) => lease.model === model);
      if (rivals.some((lease) => lease.seniority > seniority)) {
        if (mine.isEarlier) mine.wait ??= 0;
        continue;
      }
      // Older code took over because this process's lease had lapsed, or had not begun.
      const { version } = catalogue.require(model);
      const isOvertaken = rivals.some((lease) => lease.seniority < seniority && lease.published === version);
      if (mine.wait === undefined ? !isOvertaken : mine.wait-- > 0) continue;
      if (!(await this.publish(mine)))
        logger.info({ model }, `This process's definition of ${model} is now in force`);
    }
  }

  /** Returns why it has not been published, if so. */
  private async publish(mine: Deployed): Promise<string | undefined> {
    const { catalogue, publisher, leases, holder } = this.parts;
    const { model, machine } = mine;
    try {
      const publication = await publisher.publishChoice(
        model,
        async () => {
          if (this.isUnchanged(machine)) return undefined;
          const others = this.isInForce(machine) ? [] : await leases.ofOthers(holder);
          const isOld = this.firstPublished(machine) !== undefined;
          if (isOld && others.some((lease) => lease.model === model && lease.seniority > mine.seniority))
            return undefined;
          const value = withSealed(machine.definition, unsealedBy(machine, catalogue.find(model)));
          if (!this.isInForce(machine)) assertKeepsEdits(catalogue, value);
          return { value };
        },
        mine.beside,
      );
      if (!publication && this.isUnchanged(machine)) {
        [mine.wait, mine.isEarlier] = [undefined, false];
        return 'That was published since this release first started, and stays until a release brings the same edit.';
      }
      mine.wait = publication ? undefined : 0;
      if (!publication) return 'It will publish its own once no process with a newer one is running.';
      if (!publication.changed) return undefined;
      mine.published = publication.version;
      mine.seniority = this.firstPublished(machine) ?? publication.version;
      await leases.hold(holder, [mine], LEASE_MS);
      return undefined;
    } catch (error) {
      const isConflict = error instanceof DefinitionConflictError || error instanceof UndoesEditError;
      if (!isConflict || this.firstPublished(machine) === undefined) throw error;
      mine.wait = RETRY_AFTER;
      return `Its own cannot be published: ${error.message}`;
    }
  }

  private isInForce(machine: Machine): boolean {
    const inForce = this.parts.catalogue.find(machine.model);
    if (!inForce) return false;
    let verdict = this.verdicts.get(machine);
    if (verdict?.inForce !== inForce)
      this.verdicts.set(
        machine,
        (verdict = { inForce, is: this.isPublicationOf(machine, inForce.definition) }),
      );
    return verdict.is;
  }

  /** Whether this is only a restart of the release on top of which a person has published another definition. */
  private isUnchanged(machine: Machine): boolean {
    const started = this.parts.catalogue.lastStarted(machine.model)?.definition;
    return started !== undefined && !this.isInForce(machine) && this.isPublicationOf(machine, started);
  }

  private firstPublished(machine: Machine): number | undefined {
    const index = this.parts.catalogue
      .versionsOf(machine.model)
      .findIndex((each) => this.isPublicationOf(machine, each));
    return index < 0 ? undefined : index + 1;
  }

  /** Whether a published definition is what a start makes of this one: the same, but perhaps with more sealed or renamed back. */
  private isPublicationOf(machine: Machine, published: Definition): boolean {
    const { catalogue } = this.parts;
    const personal = Object.entries(published.data ?? {}).flatMap(([name, declared]) =>
      typeof declared !== 'string' && declared.personal && !machine.personal.includes(name) ? name : [],
    );
    const [mine, theirs] = [withSealed(machine.definition, personal), published].map((each) =>
      sortedJson(catalogue.lineageOf(each.model).completed(each)),
    );
    return mine === theirs;
  }
}
