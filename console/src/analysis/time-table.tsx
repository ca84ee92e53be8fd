import { useState } from 'react';
import { hrefOf } from '../browser/route';
import { type Field, stateNamed } from '../machine/outline';
import { Swatch } from '../machine/state-chip';
import { Table } from '../ui/card';
import { counted, formatCount, formatDuration, formatShare } from '../ui/format';
import { Sparkline } from './sparkline';
import type { TimeSpent } from './time-spent';

const AT_FIRST = 5;

interface TimeTableProps {
  model: string;
  /** As it is declared now. The list can be filtered only by the states that it still has. */
  field: Field;
  spent: TimeSpent[];
  every: string;
}

export function TimeTable({ model, field, spent, every }: TimeTableProps) {
  const [showsAll, showAll] = useState(false);
  const [worst] = spent;
  const waitingIn = (state: string) =>
    stateNamed(field, state) &&
    hrefOf({ page: 'entities', model }, { [`state.${field.name}`]: state, sort: `since.${field.name}` });
  if (!worst) return <p className="padded muted">No stay ended in this period.</p>;
  return (
    <>
      <p className="verdict">
        <b>{formatShare(worst.share)}</b> of all time is spent in <b>{worst.state.label}</b>, where a typical
        stay is <b>{formatDuration(worst.stays.p50Ms)}</b>.
      </p>
      <Table label="Time by state">
        <thead>
          <tr>
            <th>State</th>
            <th>Share of the time</th>
            <th className="number">Typical stay</th>
            <th>Share by {every}</th>
            <th>Typical stay by {every}</th>
            <th className="number">90% within</th>
            <th className="number">Stays</th>
          </tr>
        </thead>
        <tbody>
          {spent.slice(0, showsAll ? undefined : AT_FIRST).map(({ state, stays, share, trend }) => (
            <tr key={state.name}>
              <th scope="row">
                <a className="row tight" href={waitingIn(state.name)}>
                  <Swatch color={state.color} />
                  <span className="clipped">{state.label}</span>
                </a>
              </th>
              <td className="share">
                <span className="row tight">
                  <b>{formatShare(share)}</b>
                  <span style={{ width: `calc((100% - 44px) * ${share / (worst.share || 1)})` }} />
                </span>
              </td>
              <td className="number">{formatDuration(stays.p50Ms)}</td>
              <td>
                <Sparkline
                  points={trend.map(({ from, share: value }) => ({ from, value }))}
                  color={state.color}
                  write={formatShare}
                  most={1}
                />
              </td>
              <td>
                <Sparkline
                  points={trend.map(({ from, p50Ms: value }) => ({ from, value }))}
                  color={state.color}
                  write={formatDuration}
                />
              </td>
              <td className="number">{formatDuration(stays.p90Ms)}</td>
              <td className="number">{formatCount(stays.count)}</td>
            </tr>
          ))}
        </tbody>
      </Table>
      <div className="row apart pager">
        <span className="muted small">Of the stays that have ended. A typical stay is the median.</span>
        {spent.length > AT_FIRST && (
          <button className="quiet" aria-expanded={showsAll} onClick={() => showAll(!showsAll)}>
            {showsAll ? 'Show fewer' : `Show all ${counted(spent.length, 'state')}`}
          </button>
        )}
      </div>
    </>
  );
}
