import { Fragment } from 'react';
import type { ListedEntity } from 'statebook/client';
import { hrefOf, refine, useSettings } from '../browser/route';
import { DataValue } from '../machine/data-value';
import { Holds } from '../machine/holds';
import { type Attribute, figureOf, type Outline, stateNamed, uses } from '../machine/outline';
import { placesIn, StateChip } from '../machine/state-chip';
import { Table } from '../ui/card';
import { Due, Time } from '../ui/time';
import { formatDuration } from '../ui/format';
import { isPast, sortIn, statesIn, whenIn } from './filter';

export interface Picking {
  isPicked: (id: string) => boolean;
  pick: (ids: string[], on: boolean) => void;
}

interface EntityTableProps {
  outline: Outline;
  columns: Attribute[];
  entities: ListedEntity[];
  now: number;
  /** Left out where rows cannot be acted on. */
  picking: Picking | undefined;
}

export function EntityTable({ outline, columns, entities, now, picking }: EntityTableProps) {
  const { model, fields } = outline;
  const settings = useSettings();
  const when = whenIn(settings);
  const sort = sortIn(settings, outline) ?? 'id';
  const instant = when.at ? Date.parse(when.at) : now;
  const showsDue = uses(outline, 'after', 'at') && !isPast(settings);
  const picker = (label: string, ids: string[]) =>
    picking && (
      <td className="pick">
        <span className="check">
          <input
            type="checkbox"
            aria-label={label}
            checked={ids.every(picking.isPicked)}
            onChange={({ target }) => picking.pick(ids, target.checked)}
          />
        </span>
      </td>
    );
  return (
    <Table
      label="Entities"
      headings={[
        picker(
          'Select all on this page',
          entities.map(({ id }) => id),
        ),
        <SortableHeading text="Id" by="id" sort={sort} />,
        ...fields.flatMap(({ name, label }) => [
          <th>{label}</th>,
          fields.length === 1 && <SortableHeading text="Since" by={`since.${name}`} sort={sort} />,
          <SortableHeading text="Waiting" by={`since.${name}`} sort={sort} reversed />,
        ]),
        showsDue && <SortableHeading text="Due" by="due" sort={sort} />,
        ...columns.map(({ name, personal }) =>
          personal || isPast(settings) ? (
            <th>{name}</th>
          ) : (
            <SortableHeading text={name} by={`data.${name}`} sort={sort} />
          ),
        ),
      ]}
    >
      {entities.map((entity) => (
        <tr key={entity.id}>
          {picker(`Select ${entity.id}`, [entity.id])}
          <th scope="row">
            <span className="row tight">
              <a className="clipped" href={hrefOf({ page: 'entity', model, id: entity.id }, when)}>
                {entity.id}
              </a>
              <Holds entity={entity} />
            </span>
          </th>
          {fields.map((field) => {
            const value = entity.state[field.name];
            const since = figureOf(entity.entered, field.name) ?? entity.since[field.name];
            const asked = statesIn(settings, field);
            const places = placesIn(field, value).filter(
              (name) => asked.length === 0 || asked.includes(name),
            );
            const waits = places.some((name) => !stateNamed(field, name)?.end);
            return (
              <Fragment key={field.name}>
                <td>
                  <StateChip field={field} value={value} />
                </td>
                {fields.length === 1 && <td>{since && <Time at={since} />}</td>}
                <td>{since && waits ? formatDuration(instant - Date.parse(since)) : '–'}</td>
              </Fragment>
            );
          })}
          {showsDue && <Deadline {...entity} />}
          {columns.map(({ name }) => (
            <td key={name}>
              <span className="clipped">
                <DataValue of={outline} name={name} value={entity.data[name]} />
              </span>
            </td>
          ))}
        </tr>
      ))}
    </Table>
  );
}

function Deadline({ timers }: ListedEntity) {
  const first = timers?.find(({ internal }) => !internal);
  return <td>{first ? <Due at={first.dueAt} /> : '–'}</td>;
}

interface SortableHeadingProps {
  text: string;
  by: string;
  /** The order in force. */
  sort: string;
  /** For a column that falls as its key rises, as a wait does with the time at which it began. */
  reversed?: boolean;
}

function SortableHeading({ text, by, sort, reversed = false }: SortableHeadingProps) {
  const isRising = sort === by ? !reversed : sort === `-${by}` ? reversed : undefined;
  return (
    <th aria-sort={isRising === undefined ? undefined : isRising ? 'ascending' : 'descending'}>
      <button className="quiet sorter" onClick={() => refine({ sort: sort === by ? `-${by}` : by })}>
        {text}
        <span aria-hidden>{isRising === undefined ? '↕' : isRising ? '↑' : '↓'}</span>
      </button>
    </th>
  );
}
