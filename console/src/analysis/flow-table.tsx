import { useState } from 'react';
import type { DurationReport, Flow, Window } from 'statebook/client';
import { Step } from '../machine/change-summary';
import type { Field } from '../machine/outline';
import { changesLink } from '../model/figures';
import { eventsOf } from '../service/live';
import { useQuery } from '../service/query';
import { client } from '../service/session';
import { Card, Table } from '../ui/card';
import { counted, formatCount } from '../ui/format';
import { Pending } from '../ui/notices';

const MONTHS = 12;
const AT_FIRST = 8;
const MONTH = new Intl.DateTimeFormat(undefined, { month: 'short', year: 'numeric', timeZone: 'UTC' });

type Props = { model: string; field: Field; window: Window };

/** How many went from each state to each other, month by month. From active to cancelled, that is churn. */
export function FlowTable({ model, field, window }: Props) {
  const [showsAll, showAll] = useState(false);
  // A month that the window cuts would look like a quiet one.
  const from = window.from && new Date(monthAfter(window.from, 0)).toISOString();
  const query = useQuery(
    ['flows', model, field.name, from],
    () => client.durations(model, { field: field.name, every: 'month', waiting: false, from }),
    eventsOf(model),
  );
  const months = lastMonthsOf(query.data?.periods ?? []);
  const flows = (query.data?.transitions ?? [])
    .map((flow) => ({ ...flow, count: months.reduce((sum, month) => sum + countIn(month.flows, flow), 0) }))
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count);

  return (
    <Card title="Flows by month" tools={<span className="muted small">In UTC</span>}>
      {(!query.data || Boolean(query.error)) && <Pending query={query} />}
      {query.data && flows.length === 0 && <p className="padded muted">Nothing moved in this period.</p>}
      {flows.length > 0 && (
        <Table
          label="Changes by month"
          headings={['Step', ...months.map(({ start }) => `#${MONTH.format(start)}`)]}
        >
          {flows.slice(0, showsAll ? undefined : AT_FIRST).map((flow) => (
            <tr key={JSON.stringify([flow.from, flow.to])}>
              <th scope="row">
                <span className="row tight">
                  <Step field={field} change={flow} />
                </span>
              </th>
              {months.map(({ start, flows: ofMonth }) => {
                const count = countIn(ofMonth, flow);
                const [since, to] = [start, monthAfter(start, 1) - 1].map((at) => new Date(at).toISOString());
                const link = changesLink(model, field, { from: since, to })({ ...flow, count });
                return (
                  <td key={start} className="number">
                    {link ? <a {...link}>{formatCount(count)}</a> : <span className="muted">0</span>}
                  </td>
                );
              })}
            </tr>
          ))}
        </Table>
      )}
      {flows.length > AT_FIRST && (
        <div className="pager">
          <button className="quiet" aria-expanded={showsAll} onClick={() => showAll(!showsAll)}>
            {showsAll ? 'Show fewer steps' : `Show all ${counted(flows.length, 'step')}`}
          </button>
        </div>
      )}
    </Card>
  );
}

function monthAfter(at: string | number, months: number): number {
  const date = new Date(at);
  date.setUTCMonth(date.getUTCMonth() + months, 1);
  return date.setUTCHours(0, 0, 0, 0);
}

/** The service leaves out a month in which nothing moved. */
function lastMonthsOf(periods: NonNullable<DurationReport['periods']>): { start: number; flows: Flow[] }[] {
  const [first, last] = [periods[0], periods.at(-1)];
  if (!first || !last) return [];
  const flows = new Map(periods.map(({ from, transitions }) => [Date.parse(from), transitions]));
  return Array.from({ length: MONTHS }, (_, n) => monthAfter(last.from, n + 1 - MONTHS))
    .filter((start) => start >= Date.parse(first.from))
    .map((start) => ({ start, flows: flows.get(start) ?? [] }));
}

function countIn(flows: Flow[], { from, to }: Flow): number {
  return flows.find((flow) => flow.from === from && flow.to === to)?.count ?? 0;
}
