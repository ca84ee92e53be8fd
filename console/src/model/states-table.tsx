import { hrefOf } from '../browser/route';
import { Swatch } from '../machine/state-chip';
import { Card, Table } from '../ui/card';
import { formatCount, formatDuration } from '../ui/format';
import type { Figures } from './figures';

interface StatesTableProps {
  model: string;
  figures: Figures[];
  present: boolean;
  hrefOfState: (state: string) => string | undefined;
}

export function StatesTable({ model, figures, present, hrefOfState }: StatesTableProps) {
  const duration = (ms: number | undefined) => <td className="number">{formatDuration(ms)}</td>;
  return (
    <Card title="States">
      <Table
        label="Figures by state"
        headings={[
          'State',
          '#Entities',
          present && '#Median wait',
          present && '#Longest wait',
          '#Finished stays',
          '#Median stay',
          '#90% within',
        ]}
      >
        {figures.map(({ state, count, stays, waiting }) => (
          <tr key={state.name}>
            <th scope="row">
              <a className="row tight" href={hrefOfState(state.name)}>
                <Swatch color={state.color} />
                {state.label}
              </a>
            </th>
            <td className="number">{formatCount(count)}</td>
            {present && duration(waiting?.p50Ms)}
            {present && (
              <td className="number">
                {waiting ? (
                  <a
                    href={hrefOf({ page: 'entity', model, id: waiting.oldest.id })}
                    title={waiting.oldest.id}
                  >
                    {formatDuration(waiting.maxMs)}
                  </a>
                ) : (
                  '–'
                )}
              </td>
            )}
            <td className="number">{stays ? formatCount(stays.count) : '–'}</td>
            {duration(stays?.p50Ms)}
            {duration(stays?.p90Ms)}
          </tr>
        ))}
      </Table>
    </Card>
  );
}
