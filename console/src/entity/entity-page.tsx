import { Fragment } from 'react';
import type { Entity, FeedEvent } from 'statebook/client';
import { hrefOf, hrefWith, useSettings } from '../app/route';
import { DataValue } from '../machine/data-value';
import { Holds } from '../machine/holds';
import type { Outline } from '../machine/outline';
import { StateChip } from '../machine/state-chip';
import { eventsOf } from '../service/live';
import { allOf, LARGEST_PAGE } from '../service/paging';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client } from '../service/session';
import { Card } from '../ui/card';
import { Empty, Failure, Notice, Pending } from '../ui/notices';
import { Time } from '../ui/time';
import { Children } from './children';
import { Controls } from './controls';
import './entity.css';
import { History } from './history';
import { Path } from './path';
import { Stays } from './stays';
import { Transitions } from './transitions';

export function EntityPage({ outline, id }: { outline: Outline; id: string }) {
  const { model } = outline;
  const asked = Number(useSettings().get('version'));
  const version = Number.isInteger(asked) && asked > 0 ? asked : undefined;
  const query = useQuery(
    [version],
    async () => {
      const entity = await client.get(model, id, { version });
      const events = await allOf(client.eventsOf(model, id, { limit: LARGEST_PAGE }));
      return { entity, events, past: version !== undefined && version < events.length };
    },
    eventsOf(model, id),
  );

  if (problemIn(query.error)?.code === 'entity_not_found') {
    return (
      <Empty title={`There is no ${model} “${id}”${version ? ` at version ${version}` : ''}`}>
        Ids are case-sensitive. Look through <a href={hrefOf({ page: 'entities', model })}>the list</a>.
      </Empty>
    );
  }
  if (!query.data) return <Pending query={query} />;
  const { entity, events, past } = query.data;

  return (
    <div className="stack">
      <div className="row apart">
        <div className="row entity-title">
          <h2>{entity.id}</h2>
          {outline.fields.map((field) => (
            <span key={field.name} className="row tight">
              {outline.fields.length > 1 && <span className="muted small">{field.label}</span>}
              <StateChip field={field} value={entity.state[field.name]} />
            </span>
          ))}
          <Holds entity={entity} />
        </div>
        {!past && <Controls outline={outline} entity={entity} onChanged={query.reload} />}
      </div>
      <Failure error={query.error} retry={query.reload} />
      {past && <PastNotice entity={entity} events={events} />}
      <Stays outline={outline} events={events} upTo={entity.version} />
      <div className="entity-columns">
        <div className="stack">
          {!past && <Transitions outline={outline} entity={entity} onChanged={query.reload} />}
          <Data outline={outline} entity={entity} />
          <Children parent={entity} />
          <Path outline={outline} entity={entity} events={events} />
        </div>
        <History outline={outline} events={events} shown={entity.version} />
      </div>
    </div>
  );
}

function PastNotice({ entity: { version }, events }: { entity: Entity; events: FeedEvent[] }) {
  const at = events[version - 1]?.occurredAt;
  return (
    <Notice tone="info">
      <span>
        This is version {version} of {events.length}
        {at && (
          <>
            , as it was on <Time at={at} precision="second" />
          </>
        )}
        .
      </span>
      <a className="button" href={hrefWith({ version: undefined })}>
        Back to the present
      </a>
    </Notice>
  );
}

function Data({ outline, entity: { data, parent } }: { outline: Outline; entity: Entity }) {
  const entries = Object.entries(data);
  if (entries.length === 0 && !parent) return null;
  return (
    <Card title="Data">
      <dl className="facts padded">
        {parent && (
          <>
            <dt>Part of</dt>
            <dd>
              <a href={hrefOf({ page: 'entity', ...parent })}>
                {parent.model} {parent.id}
              </a>
            </dd>
          </>
        )}
        {entries.map(([name, value]) => (
          <Fragment key={name}>
            <dt>{name}</dt>
            <dd>
              <DataValue type={outline.attributes.find((each) => each.name === name)?.type} value={value} />
            </dd>
          </Fragment>
        ))}
      </dl>
    </Card>
  );
}
