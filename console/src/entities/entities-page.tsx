import { useState } from 'react';
import { hrefOf, useSettings } from '../browser/route';
import { type Moved, MoveDialog } from '../bulk/move-dialog';
import { Refusals } from '../bulk/refusals';
import type { Selection } from '../bulk/selection';
import { machinesOf, type Outline } from '../machine/outline';
import { eventsOf } from '../service/live';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client, referenceUrl, useSession } from '../service/session';
import { Icon } from '../ui/icon';
import { Empty, Failure, Loading, Outcome } from '../ui/notices';
import { Pager } from '../ui/pager';
import { useNow } from '../ui/time';
import { counted, formatCount } from '../ui/format';
import { ColumnsButton, columnsIn } from './columns';
import { CreateDialog } from './create-dialog';
import './entities.css';
import { EntityTable, type Picking } from './entity-table';
import { ExportButton } from './export-button';
import { filterIn, isPast, narrows, sortIn } from './filter';
import { Filters } from './filters';
import { Finder } from './finder';
import { withSearch } from './search';

const PAGE_SIZE = 50;
/** Settings that change how the matches are shown, and not which they are. */
const OF_THE_VIEW = ['cursor', 'sort', 'show'];

export function EntitiesPage({ outline }: { outline: Outline }) {
  const { model } = outline;
  const settings = useSettings();
  const { may } = useSession();
  const [creating, setCreating] = useState(false);
  const now = useNow();
  const filter = withSearch(filterIn(settings, outline, now), settings, outline);
  const past = isPast(settings);
  const question = JSON.stringify([...settings].filter(([name]) => !OF_THE_VIEW.includes(name)));
  const [cursor, sort] = [settings.get('cursor') ?? undefined, sortIn(settings, outline)];
  const page = useQuery(
    ['list', model, question, sort, cursor],
    () => client.list(model, { ...filter, sort, cursor, limit: PAGE_SIZE }),
    eventsOf(model),
  );
  // Asked apart, so that the rows need not wait for a million to be counted.
  const count = useQuery(
    ['count', model, question],
    async () => (await client.list(model, { ...filter, count: true, limit: 1 })).total,
    eventsOf(model),
  );
  const { items, next } = page.data ?? {};
  const total = count.stale ? undefined : count.data;
  const columns = columnsIn(settings, outline);

  // A selection belongs to the filter that it was made under. With `all`, its ids are those that are left out.
  const none = { question, all: false, ids: Array<string>() };
  const [picked, setPicked] = useState(none);
  const { all, ids } = picked.question === question ? picked : none;
  const picking: Picking = {
    isPicked: (id) => ids.includes(id) !== all,
    pick(these, on) {
      const others = ids.filter((id) => !these.includes(id));
      setPicked({ question, all, ids: on !== all ? [...others, ...these] : others });
    },
  };
  const hasPicked = all || ids.length > 0;
  const pickedText = !all ? formatCount(ids.length) : ids.length > 0 ? `all but ${ids.length}` : 'all';
  const [moving, setMoving] = useState<Selection>();
  const [moved, setMoved] = useState<Moved & { at: number }>();
  const onMoved = (outcome: Moved) => {
    setMoved({ ...outcome, at: Date.now() });
    setMoving(undefined);
    setPicked(none);
  };
  const mayMove = (may('write') || may('admin')) && !past && machinesOf(outline).length > 0;
  const clearing = (
    <a className="button" href={hrefOf({ page: 'entities', model })}>
      Clear the filters
    </a>
  );
  // The service refuses the address itself, and there may be no control for the part that it refuses.
  const isRefused = [400, 404, 422].includes(problemIn(page.error)?.status ?? 0);

  return (
    <div className="stack">
      <div className="row apart">
        <Finder outline={outline} />
        <div className="row">
          <ColumnsButton outline={outline} columns={columns} />
          <ExportButton outline={outline} filter={{ ...filter, sort }} />
          {may('write') && (
            <button className="primary" onClick={() => setCreating(true)}>
              <Icon name="plus" />
              New entity
            </button>
          )}
        </div>
      </div>
      <Failure error={page.error} retry={page.reload} />
      {moved && (
        <div>
          <Outcome key={moved.at} tone={moved.result?.refused === 0 ? 'good' : 'warning'}>
            {moved.text}
          </Outcome>
          {moved.result && <Refusals model={model} result={moved.result} />}
        </div>
      )}
      <section className="card" aria-label="Entities" aria-busy={page.stale}>
        <Filters outline={outline} />
        {!items && !page.error && <Loading />}
        {!items && isRefused && <div className="row padded">{clearing}</div>}
        {items?.length === 0 &&
          (settings.size > 0 ? (
            <Empty title="Nothing matches" action={clearing}>
              No entity meets all of these filters at once.
              {past &&
                filter.search &&
                ' Only ids were searched, because data cannot be searched in the past.'}
            </Empty>
          ) : (
            <Empty title="There are no entities yet">
              Create one here or through {referenceUrl ? <a href={referenceUrl}>the API</a> : 'the API'}. It
              appears as soon as it is recorded.
            </Empty>
          ))}
        {items && items.length > 0 && (
          <>
            <div className="row selection" data-any={hasPicked}>
              <b role="status">
                {total === undefined
                  ? count.error
                    ? 'Too many to count'
                    : 'Counting…'
                  : counted(total, 'entity')}
                {hasPicked && `, ${pickedText} selected`}
              </b>
              {mayMove && narrows(filter) && (
                <button onClick={() => setPicked({ ...none, all: !all })}>
                  {all ? 'Select none' : 'Select all that match'}
                </button>
              )}
              {mayMove && hasPicked && (
                <button
                  className="primary"
                  onClick={() => setMoving({ model, filter, ...(all ? { except: ids } : { ids }) })}
                >
                  Move…
                </button>
              )}
            </div>
            <EntityTable
              outline={outline}
              columns={columns}
              entities={items}
              now={now}
              picking={mayMove ? picking : undefined}
            />
            {(cursor ?? next) && <Pager next={next}>{formatCount(items.length)} on this page</Pager>}
          </>
        )}
      </section>
      {creating && <CreateDialog outline={outline} onClose={() => setCreating(false)} />}
      {moving && (
        <MoveDialog
          outline={outline}
          selection={moving}
          onMoved={onMoved}
          onClose={() => setMoving(undefined)}
        />
      )}
    </div>
  );
}
