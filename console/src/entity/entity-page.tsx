import type { FeedEvent } from 'statebook/client';
import { hrefOf, hrefWith, useSettings } from '../browser/route';
import { Holds } from '../machine/holds';
import type { Outline } from '../machine/outline';
import { StateChip } from '../machine/state-chip';
import { eventsOf } from '../service/live';
import { allOf, LARGEST_PAGE } from '../service/paging';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client } from '../service/session';
import { Empty, Failure, Notice, Pending } from '../ui/notices';
import { instantIn, Time } from '../ui/time';
import { Children } from './children';
import { Controls } from './controls';
import { DataCard } from './data-card';
import './entity.css';
import { History } from './history';
import { MomentPicker, THE_PRESENT } from './moment-picker';
import { Path } from './path';
import { Stays } from './stays';
import { eventsKnownAt, type Moment, timelineOf } from './timeline';
import { Timers } from './timers';
import { Transitions } from './transitions';
import { Undelivered } from './undelivered';

export function EntityPage({ outline, id }: { outline: Outline; id: string }) {
  const { model } = outline;
  const settings = useSettings();
  const version = Number(settings.get('version'));
  const asked: Moment = {
    version: Number.isInteger(version) && version > 0 ? version : undefined,
    at: instantIn(settings.get('at')),
    knownAt: instantIn(settings.get('knownAt')),
  };
  const query = useQuery(
    ['entity', model, id, asked],
    async () => {
      const events = await allOf(client.eventsOf(model, id, { limit: LARGEST_PAGE }));
      // It exists, so "not found" means that it did not yet at that moment.
      const entity = await client.get(model, id, asked).catch((error: unknown) => {
        if (problemIn(error)?.code !== 'entity_not_found') throw error;
        return undefined;
      });
      return { entity, events, moment: asked };
    },
    eventsOf(model, id),
  );

  if (problemIn(query.error)?.code === 'entity_not_found') {
    return (
      <Empty title={`There is no ${model} “${id}”`}>
        Ids are case-sensitive. Look through <a href={hrefOf({ page: 'entities', model })}>the list</a>.
      </Empty>
    );
  }
  if (!query.data) return <Pending query={query} />;
  const { entity, events, moment } = query.data;
  const past =
    (moment.at ?? moment.knownAt) !== undefined || (moment.version ?? events.length) !== events.length;
  const timeline = timelineOf(eventsKnownAt(events, moment));
  const steps = timeline.filter((step) => !step.void && !step.internal);

  // An erasure closes the dialogs, since each holds the entity as it was when it opened.
  return (
    <div className="stack" key={events.findLastIndex(({ type }) => type === 'Erased')}>
      <div className="row apart entity-head">
        <div className="row entity-title">
          <h2>{id}</h2>
          {entity &&
            outline.fields.map((field) => (
              <span key={field.name} className="row tight">
                {outline.fields.length > 1 && <span className="muted small">{field.label}</span>}
                <StateChip field={field} value={entity.state[field.name]} />
              </span>
            ))}
          {entity && <Holds entity={entity} />}
        </div>
        <MomentPicker moment={asked} />
        {entity && !past && <Controls outline={outline} entity={entity} />}
      </div>
      <Failure error={query.error} retry={query.reload} />
      {past && <PastNotice moment={moment} events={events} existed={entity !== undefined} />}
      <Undelivered entity={{ model, id }} />
      <Stays outline={outline} changes={steps} moment={moment} />
      <div className="entity-columns">
        <div className="stack">
          {entity && (
            <>
              {!past && <Transitions outline={outline} entity={entity} />}
              {!past && <Timers outline={outline} entity={entity} />}
              <DataCard outline={outline} entity={entity} past={past} />
              <Children parent={entity} />
              <Path outline={outline} entity={entity} changes={steps} moment={moment} />
            </>
          )}
        </div>
        <History outline={outline} events={events} timeline={timeline} entity={entity} past={past} />
      </div>
    </div>
  );
}

type PastNoticeProps = { moment: Moment; events: FeedEvent[]; existed: boolean };

function PastNotice({ moment: { version, at, knownAt }, events, existed }: PastNoticeProps) {
  const then = version ? events[version - 1]?.occurredAt : at;
  return (
    <Notice tone="info">
      <span>
        {!existed
          ? version
            ? `It has no version ${version}`
            : 'It did not exist yet'
          : version
            ? `This is version ${version} of ${events.length}`
            : 'This is the past'}
        {then && (
          <>
            , as it was on <Time at={then} precision="second" />
          </>
        )}
        {knownAt && (
          <>
            , by what was known on <Time at={knownAt} precision="second" />
          </>
        )}
        .
      </span>
      <a
        className="button"
        href={hrefWith(THE_PRESENT)}
        onClick={() => document.querySelector('main')?.focus()}
      >
        Back to the present
      </a>
    </Notice>
  );
}
