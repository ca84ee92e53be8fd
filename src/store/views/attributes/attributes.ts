import type { Definition } from '../../../core/definition/definition';
import { type DefinitionEvent, DEFINITIONS } from '../../../core/machine/event';
import { own } from '../../../core/values/json';
import { LIMITS } from '../../../core/values/limits';
import { modelOf } from '../../../core/values/tenants';
import { run, type Value, type Write } from '../../dialects/database';
import { decode } from '../../log/codec';
import type { StoredEvent } from '../../log/log';
import type { Fold, Touched, View } from '../contract/view';
import { buildSome } from './index-builder';
import { sortKeyFor } from './sort-key';
import { type AttributeIndex, ATTRIBUTES, entriesKey, INDEXES, readIndexes } from './tables';

/** The indexes of attributes, which filters and sorts on data are read from. */
export const attributes: View = {
  part: 'present',
  tables: [INDEXES, ATTRIBUTES],
  fold: async (database) =>
    new AttributeIndexes((await readIndexes(database)).filter(({ status }) => status !== 'dropped')),
  maintain: buildSome,
};

/** What a run of events does to the indexes of attributes. Entities that it does not touch are left to the builder. */
class AttributeIndexes implements Fold {
  private readonly entries: Value[][] = [];
  private readonly declarations: Write[] = [];

  constructor(
    /** Those that are not dropped. */
    private declared: readonly AttributeIndex[],
  ) {}

  systemEvent(stored: StoredEvent): void {
    if (stored.model !== DEFINITIONS.model) return;
    const event = decode<DefinitionEvent>(stored);
    if (event.type !== 'DefinitionPublished') return;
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
      '',
    ]);
    this.declarations.push(
      ...dropped.map(({ number }) =>
        run(`UPDATE ${INDEXES.name} SET status = 'dropped' WHERE number = ?`, number),
      ),
      { kind: 'insert', table: INDEXES, rows },
    );
    this.declared = [...this.declared.filter((index) => !dropped.includes(index)), ...added];
  }

  entity({ model, id, before, after }: Touched): void {
    if (before?.data === after.data) return;
    for (const index of this.declared) {
      if (index.model !== modelOf(model)) continue;
      const value = own(after.data, index.attribute);
      if (before && own(before.data, index.attribute) === value) continue;
      this.entries.push([...entriesKey(index.number, model), id, sortKeyFor(index.type)(value)]);
    }
  }

  next(): Fold {
    return new AttributeIndexes(this.declared);
  }

  finish(): Write[] {
    return [...this.declarations, { kind: 'put', table: ATTRIBUTES, rows: this.entries, update: ['value'] }];
  }
}

function indexesIn({ model, data = {} }: Definition, eventVersion: number): AttributeIndex[] {
  return Object.entries(data)
    .flatMap(([attribute, declared]) =>
      typeof declared === 'object' && declared.index ? { model, attribute, type: declared.type } : [],
    )
    .map((index, n) => ({ number: eventVersion * LIMITS.indexes + n, ...index }));
}
