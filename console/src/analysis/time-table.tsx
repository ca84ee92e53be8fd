import { useState } from 'react';
import { Swatch } from '../machine/state-chip';
import { Table } from '../ui/card';
import { counted, formatCount, formatDuration, formatShare } from '../ui/format';
import type { TimeSpent } from './time-spent';

const AT_FIRST = 5;
const HEADINGS = [
  'State',
  'Share of the time',
  '#Waiting now',
  '#Typical wait',
  '#Ended stays',
  '#Typical stay',
  '#90% within',
];

type TimeTableProps = { spent: TimeSpent[]; hrefOf: (state: string) => string | undefined };

export function TimeTable({ spent, hrefOf }: TimeTableProps) {
  const [showsAll, showAll] = useState(false);
  const [worst] = spent;
  if (!worst) return <p className="padded muted">Nothing waited in this period.</p>;
  return (
    <>
      <p className="verdict">
        <b>{formatShare(worst.share)}</b> of all time is spent in <b>{worst.state.label}</b>
        {worst.waiting &&
          `, where ${counted(worst.waiting.count, 'entity has', 'entities have')} been waiting for typically ${formatDuration(worst.waiting.p50Ms)}`}
        .
      </p>
      <Table label="Time by state" headings={HEADINGS}>
        {spent.slice(0, showsAll ? undefined : AT_FIRST).map(({ state, stays, waiting, share }) => (
          <tr key={state.name}>
            <th scope="row">
              <a className="row tight" href={hrefOf(state.name)}>
                <Swatch color={state.color} />
                <span className="clipped">{state.label}</span>
              </a>
            </th>
            <td className="share">
              <span className="row tight">
                <b>{formatShare(share)}</b>
                <span style={{ width: `calc((100% - 44px) * ${share / worst.share})` }} />
              </span>
            </td>
            <td className="number">{formatCount(waiting?.count ?? 0)}</td>
            <td className="number">{formatDuration(waiting?.p50Ms)}</td>
            <td className="number">{formatCount(stays?.count ?? 0)}</td>
            <td className="number">{formatDuration(stays?.p50Ms)}</td>
            <td className="number">{formatDuration(stays?.p90Ms)}</td>
          </tr>
        ))}
      </Table>
      <div className="row apart pager">
        <span className="muted small">
          Shares include the time of those still waiting. Typical is the median.
        </span>
        {spent.length > AT_FIRST && (
          <button className="quiet" aria-expanded={showsAll} onClick={() => showAll(!showsAll)}>
            {showsAll ? 'Show fewer' : `Show all ${counted(spent.length, 'state')}`}
          </button>
        )}
      </div>
    </>
  );
}
