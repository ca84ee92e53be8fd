import type { Definition } from '../../../core/definition/definition';
import type { DefinitionEvent } from '../../../core/machine/event';
import type { EntityState } from '../../../core/machine/evolve';
import { own } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { type Database, run, type Value, type Write } from '../../dialects/database';
import { sortKeyFor } from '../sort-key';
import type { Tables } from '../tables';

/** An attribute that a definition has declared with `index: true`. */
export interface AttributeIndex {
  /** Follows from the event that declared it. An attribute that is indexed anew gets a new one. */
  number: number;
  model: string;
  attribute: string;
  type: string;
}

/** Until an index is `ready`, the entities after `filled_to` may lack their entries. */
export interface IndexRow extends AttributeIndex {
  status: 'building' | 'ready' | 'dropped';
  filled_to: string;
}

export function readIndexes(database: Database, { indexes }: Tables): Promise<IndexRow[]> {
  return database.query<IndexRow>({ sql: `SELECT * FROM ${indexes.name} ORDER BY number` });
}

/** What a run of events does to the indexes of attributes. Entities that it does not touch are left to the builder. */
export class AttributeIndexes {
  private readonly entries: Value[][] = [];
  private readonly declarations: Write[] = [];

  constructor(
    private readonly tables: Tables,
    /** Those that are not dropped. */
    public declared: readonly AttributeIndex[],
  ) {}

  declare(event: DefinitionEvent): void {
    if (event.type !== 'DefinitionPublished') return;
    const { indexes: table } = this.tables;
    const wanted = indexesIn(event.definition, event.version);
    const isIn = (list: readonly AttributeIndex[], { model, attribute, type }: AttributeIndex) =>
      list.some((other) => other.model === model && other.attribute === attribute && other.type === type);
    const dropped = this.declared.filter(
      (index) => index.model === event.definition.model && !isIn(wanted, index),
    );
    const added = wanted.filter((index) => !isIn(this.declared, index));
    // A model has no entities before its first definition.
    const status = event.definitionVersion === 1 ? 'ready' : 'building';
    const rows = added.map(({ number, model, attribute, type }) => [
      number,
      model,
      attribute,
      type,
      status,
      '',
    ]);
    this.declarations.push(
      ...dropped.map(({ number }) =>
        run(`UPDATE ${table.name} SET status = 'dropped' WHERE number = ?`, number),
      ),
      { kind: 'insert', table, rows },
    );
    this.declared = [...this.declared.filter((index) => !dropped.includes(index)), ...added];
  }

  /** Call it for each entity once all the definitions of the run are declared. */
  update(model: string, id: string, before: EntityState | undefined, after: EntityState): void {
    if (before?.data === after.data) return;
    for (const index of this.declared) {
      if (index.model !== model) continue;
      const value = own(after.data, index.attribute);
      if (before && own(before.data, index.attribute) === value) continue;
      this.entries.push([index.number, id, sortKeyFor(index.type)(value)]);
    }
  }

  writes(): Write[] {
    return [
      ...this.declarations,
      { kind: 'put', table: this.tables.attributes, rows: this.entries, update: ['value'] },
    ];
  }
}

function indexesIn({ model, data = {} }: Definition, eventVersion: number): AttributeIndex[] {
  return Object.entries(data)
    .flatMap(([attribute, declared]) =>
      typeof declared === 'object' && declared.index ? { model, attribute, type: declared.type } : [],
    )
    .map((index, n) => ({ number: eventVersion * LIMITS.indexes + n, ...index }));
}
