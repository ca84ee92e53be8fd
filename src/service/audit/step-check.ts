import type { Raw } from '../../core/definition/definition';
import { isOnMap } from '../../core/definition/legality';
import type { Machine } from '../../core/definition/machine';
import { previousAfter } from '../../core/definition/marking';
import { compilePublished } from '../../core/definition/read-definition';
import { type DefinitionEvent, type EntityEvent, refOf, streamName } from '../../core/machine/event';
import { ScratchMap } from '../../store/dialects/sqlite/scratch-map';
import type { Finding, Report } from './finding';

/** Checks that each change starts where the one before it ended, and is on its definition's map unless it is marked. */
export class StepCheck {
  private readonly machines = new Map<string, Machine>();
  private readonly states = new ScratchMap<{
    version: number;
    fields: [string, { value: Raw; previous?: Raw }][];
  }>();

  constructor(private readonly report: Report) {}

  declare(event: DefinitionEvent): void {
    if (event.type !== 'DefinitionPublished') return;
    const { definition, definitionVersion } = event;
    this.machines.set(
      `${definition.model}/${definitionVersion}`,
      compilePublished(definition, definitionVersion, {}, event.fieldKeys),
    );
  }

  add(event: EntityEvent): void {
    const { model, version, definitionVersion, changes = [], amendment } = event;
    const stream = streamName(refOf(event));
    const before = version === 1 ? { version: 0, fields: [] } : this.states.get(stream);
    // After a gap, which is reported as such, nobody knows where the entity was.
    const isKnown = before?.version === version - 1;
    const fields = new Map(before?.fields);
    const note = (kind: Finding['kind'], message: string) =>
      this.report({ kind, ...refOf(event), version, message });

    for (const change of changes) {
      const { value = null, previous } = fields.get(change.field) ?? {};
      const [from, to, held] = [change.from, change.to, value].map((raw) => JSON.stringify(raw));
      if (isKnown && from !== held)
        note('broken_step', `${change.field} goes from ${from} to ${to}, but it was ${held}`);
      fields.set(change.field, { value: change.to, previous: previousAfter(change, previous) });
      if (!isKnown || (event.forced ?? event.adopted ?? change.violation)) continue;
      const field = this.machines.get(`${model}/${definitionVersion}`)?.storedAs(change.field);
      if (!field || !isOnMap(field, change, previous))
        note(
          'illegal_step',
          `${change.field} goes from ${from} to ${to}, which definition version ${definitionVersion} does not allow`,
        );
    }
    if (amendment)
      fields.set(amendment.field, {
        value: amendment.state?.value ?? null,
        previous: amendment.state?.previous,
      });
    if (isKnown) this.states.set(stream, { version, fields: [...fields] });
  }

  close(): void {
    this.states.close();
  }
}
