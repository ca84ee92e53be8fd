import { adjust, hrefOf, useSettings } from '../browser/route';
import { Diagram } from '../diagram/diagram';
import { useDetail } from '../diagram/detail';
import { arrowsOf, isCrowded } from '../diagram/graph';
import { FieldPage } from '../machine/field-page';
import { entitiesLink } from '../machine/links';
import { type Field, type Outline, withFormerStates } from '../machine/outline';
import { eventsOf } from '../service/live';
import { useQuery } from '../service/query';
import { client, useSession } from '../service/session';
import { Card } from '../ui/card';
import { Failure, Loading, Notice } from '../ui/notices';
import { instantIn, Time } from '../ui/time';
import { counted, formatCount } from '../ui/format';
import { Chart } from './chart';
import { changesLink, figuresOf, trafficGraph } from './figures';
import './model.css';
import { extentOf, lastDays, windowOf } from './period';
import { StatesTable } from './states-table';
import { TimeSlider } from './time-slider';

const CHART_POINTS = 120;
const NEVER = '9999-12-31T00:00:00Z';

export function MachinePage({ outline }: { outline: Outline }) {
  return <FieldPage outline={outline} Page={FieldPicture} />;
}

function FieldPicture({ outline, field: declared }: { outline: Outline; field: Field }) {
  const { model } = outline;
  const settings = useSettings();
  const at = instantIn(settings.get('at'));
  const news = eventsOf(model);
  const of = { field: declared.name };

  // Asked apart, so that the counts follow the slider at once while the durations read every stay.
  const counts = useQuery(
    ['counts', model, of, at],
    async () => ({ at, ...(await client.counts(model, { ...of, at })) }),
    news,
  );
  const timeline = useQuery(
    ['timeline', model, of],
    () => client.timeline(model, { ...of, points: CHART_POINTS }),
    news,
  );
  const stays = async (to?: string) => {
    const extent = await extentOf(model, declared.name);
    const window = windowOf(extent, extent?.usualDays, to);
    return {
      window,
      days: extent?.usualDays,
      ...(await client.durations(model, { ...of, ...window, waiting: false })),
    };
  };
  const ever = useQuery(['stays', model, of], stays, news);
  const then = useQuery(['stays then', model, of, at], async () => (at ? stays(at) : undefined), news);
  // Waits are read from every entity, so they come last, with a window in which no stay ended.
  const isDrawn = ever.data !== undefined;
  const waits = useQuery(
    ['waits', model, of, isDrawn],
    async () => (isDrawn ? (await client.durations(model, { ...of, from: NEVER })).waiting : undefined),
    news,
  );
  const failed = [counts, timeline, ever, then, waits].find(({ error }) => error);

  const field = withFormerStates(declared, [
    ...new Set([ever.data, then.data].flatMap((each) => Object.keys(each?.states ?? {}))),
  ]);
  const report = at ? then.data : ever.data;
  const figures = figuresOf(field, counts.data, report, at === undefined ? waits.data : undefined);
  const arrows = arrowsOf(field, ever.data?.transitions);
  const { shown, slider } = useDetail(arrows);
  const isOnShown = (name: string) => shown.some(({ from, to }) => from === name || to === name);
  const drawn = figures.filter(
    ({ state, count }) => shown.length === arrows.length || count > 0 || isOnShown(state.name),
  );
  const graph = trafficGraph(field, drawn, shown, report);
  const entitiesIn = entitiesLink(outline, declared, { at });
  const travel = (to: string | undefined) => adjust({ at: to });
  const points = timeline.data?.points ?? [];
  const allowed = arrows.filter(({ from, to, transitions }) => from !== to && transitions.length > 0);
  const taken = allowed.filter(({ weight }) => weight > 0).length;
  const isOpenMap = allowed.length === declared.states.length * (declared.states.length - 1);
  // One tenant's steps say nothing of the machine that all share.
  const { may, tenant } = useSession();
  const offers =
    may('publish') && tenant === undefined && isOpenMap && taken > 0 && declared.states.length > 2;

  return (
    <>
      <Failure error={failed?.error} retry={failed?.reload} />
      {at === undefined && counts.data?.total === 0 && (
        <Notice tone="info">
          <span>
            Nothing has entered this machine yet.{' '}
            <a href={hrefOf({ page: 'entities', model })}>Go to its entities</a> to start.
          </span>
        </Notice>
      )}
      {offers && declared.kind === 'machine' && taken < allowed.length && (
        <Notice tone="info">
          This machine allows every step, but not all of them happen.
          <a href={hrefOf({ page: 'designer', model }, { ...of, review: 'steps' })}>Keep only those taken…</a>
        </Notice>
      )}
      <Card
        title={
          counts.data ? (
            <>
              {counted(counts.data.total, 'entity')}{' '}
              <span className="muted">
                {counts.data.at ? (
                  <>
                    as of <Time at={counts.data.at} precision="second" />
                  </>
                ) : (
                  'now'
                )}
              </span>
            </>
          ) : (
            'Machine'
          )
        }
        tools={(shown.length < arrows.length || isCrowded(arrows)) && slider}
      >
        {counts.data && ever.data ? (
          <Diagram
            graph={graph}
            name={model}
            hrefOf={entitiesIn}
            linkOf={changesLink(model, field, report?.window ?? {})}
            caption={`Times are median stays, and arrows are as thick as their traffic${ever.data.days ? ` in the ${lastDays(ever.data.days)}` : ''}. Choose a state for its entities, or an arrow for its changes.`}
          />
        ) : (
          !failed && <Loading />
        )}
        {points.length > 1 && (
          <>
            <TimeSlider points={points} at={at} onChange={travel} />
            <Chart
              label="Entities by state"
              states={field.states}
              write={formatCount}
              points={points}
              at={at}
              onPick={travel}
            />
          </>
        )}
      </Card>
      {counts.data && (
        <StatesTable model={model} figures={figures} present={at === undefined} hrefOfState={entitiesIn} />
      )}
    </>
  );
}
