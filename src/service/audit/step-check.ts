import type { Raw } from '../../core/definition/definition';
import { isOnMap } from '../../core/definition/legality';
import type { Machine } from '../../core/definition/machine';
import { previousAfter } from '../../core/definition/marking';
import { compilePublished } from '../../core/definition/read-definition';
import { type DefinitionEvent, type EntityEvent, streamName } from '../../core/machine/event';
import { scratchDatabase } from '../../store/dialects/sqlite/scratch';
import type { Finding, Report } from './finding';

/** Checks that each change starts where the one before it ended, and is on its definition's map unless it is marked. */
export class StepCheck {
  private readonly machines = new Map<string, Machine>();
  private readonly scratch = scratchDatabase(
    'CREATE TABLE states (stream TEXT PRIMARY KEY, version INTEGER, fields TEXT) WITHOUT ROWID',
  );
  private readonly stateOf = this.scratch.prepare<[string], { version: number; fields: string }>(
    'SELECT version, fields FROM states WHERE stream = ?',
  );
  private readonly advance = this.scratch.prepare('INSERT OR REPLACE INTO states VALUES (?, ?, ?)');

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
    const { model, id, version, definitionVersion, changes = [], amendment } = event;
    const stream = streamName(event);
    const before = version === 1 ? { version: 0, fields: '[]' } : this.stateOf.get(stream);
    // After a gap, which is reported as such, nobody knows where the entity was.
    const isKnown = before?.version === version - 1;
    const fields = new Map(JSON.parse(before?.fields ?? '[]') as [string, { value: Raw; previous?: Raw }][]);
    const note = (kind: Finding['kind'], message: string) =>
      this.report({ kind, model, id, version, message });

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
    if (isKnown) this.advance.run(stream, version, JSON.stringify([...fields]));
  }

  close(): void {
    this.scratch.close();
  }
}
