import type { Raw } from '../../core/definition/definition';
import { isOnMap, mayBeRemembered } from '../../core/definition/legality';
import type { Field, Machine } from '../../core/definition/machine';
import { memoryAfter } from '../../core/definition/marking';
import type { Memory } from '../../core/definition/nesting';
import { compilePublished } from '../../core/definition/read-definition';
import { type DefinitionEvent, type EntityEvent, refOf, streamName } from '../../core/machine/event';
import { ScratchMap } from '../../store/dialects/sqlite/scratch-map';
import type { Finding, Report } from './finding';

/** Checks that each change starts where the one before it ended, and is on its definition's map unless it is marked. */
export class StepCheck {
  private readonly machines = new Map<string, Machine>();
  private readonly states = new ScratchMap<{
    version: number;
    fields: [string, Memory & { value: Raw; since: number }][];
  }>();

  /** Some steps were not checked against a map, since the history has no definitions. */
  isUnmapped = false;

  constructor(
    private readonly report: Report,
    private readonly mayLackDefinitions: boolean,
  ) {}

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
      const { value = null, since = definitionVersion, ...memory } = fields.get(change.field) ?? {};
      const [from, to, held] = [change.from, change.to, value].map((raw) => JSON.stringify(raw));
      if (isKnown && from !== held)
        note('broken_step', `${change.field} goes from ${from} to ${to}, but it was ${held}`);
      fields.set(change.field, { value: change.to, since, ...memoryAfter(change, memory) });
      if (!isKnown || (event.forced ?? event.adopted ?? change.violation)) continue;
      if (this.mayLackDefinitions && this.machines.size === 0) {
        this.isUnmapped = true;
        continue;
      }
      const field = this.machines.get(`${model}/${definitionVersion}`)?.storedAs(change.field);
      if (
        !field ||
        !(
          isOnMap(field, change, memory) ||
          (this.wasRegrouped(model, field, since, definitionVersion) && mayBeRemembered(field, change))
        )
      )
        note(
          'illegal_step',
          `${change.field} goes from ${from} to ${to}, which definition version ${definitionVersion} does not allow`,
        );
    }
    if (amendment)
      fields.set(amendment.field, {
        value: amendment.state?.value ?? null,
        since: fields.get(amendment.field)?.since ?? definitionVersion,
        previous: amendment.state?.previous,
        visits: amendment.state?.visits,
      });
    if (isKnown) this.states.set(stream, { version, fields: [...fields] });
  }

  /** Whether a field's parents changed between two definitions. Its earlier events do not tell of those that came later. */
  private wasRegrouped(model: string, { key }: Field, first: number, last: number): boolean {
    const trees = Array.from({ length: last - first + 1 }, (_, index) => {
      const field = this.machines
        .get(`${model}/${first + index}`)
        ?.stateFields.find((each) => each.key === key);
      return JSON.stringify(
        field?.parents.map(({ name, leaves }) => [name, leaves.map((leaf) => leaf.name)]),
      );
    });
    return new Set(trees).size > 1;
  }

  close(): void {
    this.states.close();
  }
}
