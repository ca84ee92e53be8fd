import { useState } from 'react';
import type { Period } from 'statebook/client';
import { adjust, useSettings } from '../browser/route';
import { useDetail } from '../diagram/detail';
import { Diagram } from '../diagram/diagram';
import { arrowId, arrowsOf, asDrawn } from '../diagram/graph';
import { FieldPage } from '../machine/field-page';
import { entitiesLink } from '../machine/links';
import { type Field, type Outline, withFormerStates } from '../machine/outline';
import { Chart } from '../model/chart';
import { changesLink } from '../model/figures';
import { DAY, extentOf, lastDays, LENGTHS, windowOf } from '../model/period';
import { eventsOf } from '../service/live';
import { LARGEST_PAGE } from '../service/paging';
import { useQuery } from '../service/query';
import { client } from '../service/session';
import { Card } from '../ui/card';
import { Empty, Failure, Pending } from '../ui/notices';
import { counted, formatDuration } from '../ui/format';
import { Tabs } from '../ui/form';
import './analysis.css';
import { flowGraph, type Measure, stepsOf } from './flow-graph';
import { FlowTable } from './flow-table';
import { PathList } from './path-list';
import { timeSpentIn } from './time-spent';
import { TimeTable } from './time-table';

const PATHS_AT_ONCE = 10;
const MEASURES = Object.entries({ time: 'Time', volume: 'Volume' });

/** Where the time goes, and which ways entities take. */
export function AnalysisPage({ outline }: { outline: Outline }) {
  return <FieldPage outline={outline} Page={FieldAnalysis} />;
}

async function reportOn(model: string, field: string, period: string | null) {
  const extent = await extentOf(model, field);
  if (!extent) return null;
  const days =
    period === 'all' ? undefined : (LENGTHS.find((each) => String(each) === period) ?? extent.usualDays);
  const window = windowOf(extent, days);
  const length =
    (Date.now() - Math.max(extent.first, window.from ? Date.parse(window.from) : -Infinity)) / DAY;
  const every: Period = length <= 45 ? 'day' : length <= 400 ? 'week' : 'month';
  const report = await client.durations(model, { field, every, spent: true, ...window });
  return { days, every, window, ...report };
}

function FieldAnalysis({ outline, field: declared }: { outline: Outline; field: Field }) {
  const { model } = outline;
  const settings = useSettings();
  const period = settings.get('period');
  const measure: Measure = settings.get('colour') === 'volume' ? 'volume' : 'time';
  const [limit, setLimit] = useState(PATHS_AT_ONCE);
  const times = useQuery(
    ['times', model, declared.name, period],
    () => reportOn(model, declared.name, period),
    eventsOf(model),
  );
  const paths = useQuery(
    ['paths', model, declared.name, limit],
    () => client.paths(model, { field: declared.name, limit }),
    eventsOf(model),
  );
  const report = times.data;

  const field = withFormerStates(declared, Object.keys(report?.states ?? {}));
  const path = paths.data?.paths.find(({ key }) => key === settings.get('path'));
  // A path is of all time, and so may have a step that nobody took in the period.
  const pathSteps = (path ? stepsOf(field, path) : []).map((step) => ({ ...step, count: 0 }));
  const arrows = arrowsOf(field, [...(report?.transitions ?? []), ...pathSteps]).filter(
    ({ id, weight }) =>
      weight > 0 || asDrawn(field, pathSteps).some(({ from, to }) => arrowId(from, to) === id),
  );
  const { shown, slider } = useDetail(arrows.filter(({ weight }) => weight > 0));

  if (report === undefined) return <Pending query={times} />;
  if (report === null)
    return (
      <Empty title="There is nothing to analyse yet">Figures appear here once entities have moved.</Empty>
    );
  const spent = timeSpentIn(field, report);
  const entitiesIn = entitiesLink(outline, declared, { sort: `since.${field.name}` });

  return (
    <>
      <Failure error={times.error} retry={times.reload} />
      <Card
        title="Where the time goes"
        tools={
          <>
            {times.stale && (
              <span className="muted small" role="status">
                Reading…
              </span>
            )}
            <select
              aria-label="Period"
              value={period ?? report.days ?? 'all'}
              onChange={({ target }) => adjust({ period: target.value })}
            >
              <option value="all">All time</option>
              {LENGTHS.map((days) => (
                <option key={days} value={days}>
                  The {lastDays(days)} on record
                </option>
              ))}
            </select>
          </>
        }
      >
        <TimeTable spent={spent} hrefOf={entitiesIn} />
        {spent.length > 0 && (
          <Chart
            label={`Time spent in each state, by ${report.every} in UTC`}
            states={spent.map(({ state }) => state)}
            points={report.spent?.periods?.map(({ from, states }) => ({ at: from, counts: states })) ?? []}
            every={report.every}
            write={formatDuration}
          />
        )}
      </Card>
      <div className="analysis-columns">
        <Card
          title="Flow"
          tools={
            <>
              {slider}
              <Tabs
                label="Colour by"
                value={measure}
                choices={MEASURES}
                onChange={(by) => adjust({ colour: by })}
              />
            </>
          }
        >
          <Diagram
            graph={flowGraph({ field, report, spent, arrows, shown, measure, path })}
            name={`${model} flow`}
            hrefOf={entitiesIn}
            linkOf={changesLink(model, field, report.window)}
            caption="Choose a state for its entities, or an arrow for its changes."
          />
        </Card>
        <Card
          title="Paths"
          tools={
            paths.data && (
              <span className="muted small">{counted(paths.data.distinct, 'path')} in all time</span>
            )
          }
        >
          {paths.data ? (
            <PathList model={model} field={field} report={paths.data} chosen={path} />
          ) : (
            <Pending query={paths} />
          )}
          {paths.data && paths.data.distinct > PATHS_AT_ONCE && (
            <div className="pager">
              <button
                className="quiet"
                aria-disabled={limit >= Math.min(paths.data.distinct, LARGEST_PAGE)}
                onClick={() => setLimit(Math.min(3 * limit, LARGEST_PAGE))}
              >
                Show more paths
              </button>
            </div>
          )}
        </Card>
      </div>
      <FlowTable model={model} field={field} window={report.window} />
    </>
  );
}
