import { type Amendment, DEFINITIONS, type EntityRef, isEntityStream } from '../../core/machine/event';
import { decode } from '../../store/log/codec';
import { noneIfRemoved } from '../../store/log/errors';
import type { Log, Position, StoredEvent } from '../../store/log/log';
import { readTimeline } from '../../store/log/read-timeline';
import type { Vault } from '../../store/vault/vault';
import { type Anchor, AnchorCheck } from './anchor';
import { Chains } from './chains';
import type { Report } from './finding';
import { KeyCheck } from './key-check';
import { StepCheck } from './step-check';

/** Follows a history in order, from a store or from an export, and reports what is wrong within it. */
export class HistoryCheck {
  events = 0;
  private position = 0;
  private readonly chains = new Chains();
  private readonly steps: StepCheck;
  private readonly keys: KeyCheck | undefined;
  private readonly anchored: AnchorCheck | undefined;

  constructor(
    private readonly against: { log?: Log; vault?: Vault; anchor?: Anchor },
    private readonly report: Report,
  ) {
    this.steps = new StepCheck(report, !against.log);
    this.keys = against.vault && new KeyCheck(against.vault, report);
    this.anchored = against.anchor && new AnchorCheck(against.anchor, report);
  }

  async add(stored: Omit<StoredEvent, 'position'> & { position?: Position }): Promise<void> {
    const { model, id, version } = stored;
    this.events++;
    this.anchored?.add(stored);
    if (this.against.log?.gapless) {
      const gap = Number(stored.position) - this.position - 1;
      const message = `the log has lost ${gap} of the events just before this one, of this or other entities`;
      if (gap > 0) this.report({ kind: 'removed', model, id, version, message });
      this.position = Number(stored.position);
    }

    const { event, faults } = this.chains.add(stored);
    for (const fault of faults) {
      // One that is only further on in the log is reported there, as moved.
      if (fault.kind !== 'removed' || !(await this.has(stored, fault.version))) this.report(fault);
    }
    if (!event) return;
    if (model === DEFINITIONS.model) this.steps.declare(decode(stored));
    if (!isEntityStream(stored)) return;
    if (faults.length === 0) this.steps.add(event);
    if (event.amendment && faults.length === 0) await this.checkAmendment(stored, event.amendment);
    await this.keys?.add(event);
  }

  async end(): Promise<void> {
    this.chains.end().forEach(this.report);
    this.anchored?.end();
    await this.keys?.end(this.against.log);
    if (this.events === 0)
      this.report({
        kind: 'empty',
        message: 'there are no events here, so nothing is proved. Is this the right place?',
      });
  }

  get notices(): string[] {
    return this.steps.isUnmapped
      ? ['this file has no definitions, so its steps were not checked against them']
      : [];
  }

  close(): void {
    this.chains.close();
    this.steps.close();
    this.keys?.close();
  }

  /** The timeline that an amendment leaves must join up, and end where it says that the field is. */
  private async checkAmendment(
    { model, id, version }: EntityRef & { version: number },
    { field, state }: Amendment,
  ): Promise<void> {
    const { log } = this.against;
    // Damage further back has been reported there.
    const timeline = log && (await readTimeline(log, { model, id }, { version }).catch(() => undefined));
    if (!timeline) return;
    const changes = timeline.of(field).map(({ change }) => change);
    const starts = [...changes.map(({ from }) => from), state?.value ?? null];
    if (starts.some((from, index) => from !== (changes[index - 1]?.to ?? null)))
      this.report({
        kind: 'broken_step',
        model,
        id,
        version,
        message: `it leaves changes of ${field} that do not start where the last ended`,
      });
  }

  private async has(stream: EntityRef, version: number): Promise<boolean> {
    const events = await this.against.log?.readStream(stream, version - 1, 1).catch(noneIfRemoved);
    return events?.[0]?.version === version;
  }
}
