import { useState } from 'react';
import type { ReconcileBody } from 'statebook/client';
import { hrefOf } from '../browser/route';
import { fieldNamed, type Outline } from '../machine/outline';
import { StateChip } from '../machine/state-chip';
import { LARGEST_PAGE } from '../service/paging';
import { useQuery } from '../service/query';
import { client, useSession } from '../service/session';
import { Card, Table } from '../ui/card';
import { Dialog } from '../ui/dialog';
import { Select } from '../ui/form';
import { counted, textOf } from '../ui/format';
import { Failure, Outcome, Pending } from '../ui/notices';

/** The entities whose bound column something else has changed. It reads every row, so it does not follow the feed. */
export function DriftPage({ outline: { model, fields } }: { outline: Outline }) {
  const query = useQuery(
    ['drift', model],
    () => client.drift(model, { limit: LARGEST_PAGE }),
    () => false,
  );
  const [isSettling, setSettling] = useState(false);
  const [settled, setSettled] = useState(0);
  const mayReconcile = useSession().may('admin');
  const { drifted = 0, items = [] } = query.data ?? {};
  return (
    <div className="stack">
      {settled > 0 && drifted === 0 && <Outcome key={settled}>The differences are settled.</Outcome>}
      {(!query.data || Boolean(query.error)) && <Pending query={query} />}
      {query.data && (
        <Card
          title={`${counted(drifted, 'entity differs', 'entities differ')} from the table`}
          tools={
            <>
              <button onClick={query.reload}>Compare again</button>
              {mayReconcile && drifted > 0 && (
                <button className="primary" onClick={() => setSettling(true)}>
                  Reconcile…
                </button>
              )}
            </>
          }
        >
          <p className="padded muted">
            When something else changes a bound column, its entity takes no command until that is settled.
            {items.length === LARGEST_PAGE && ' Only the first thousand differences are listed.'}
          </p>
          {drifted > 0 && (
            <Table label="Differences" headings={['Entity', 'Field', 'The column holds', 'History says']}>
              {items.map(({ id, field, column, history }) => (
                <tr key={`${id} ${field}`}>
                  <th scope="row">
                    <a href={hrefOf({ page: 'entity', model, id })}>{id}</a>
                  </th>
                  <td>{field}</td>
                  <td>
                    {column === null ? <span className="muted">NULL</span> : <code>{textOf(column)}</code>}
                  </td>
                  <td>
                    <StateChip field={fieldNamed(fields, field)} value={history} />
                  </td>
                </tr>
              ))}
            </Table>
          )}
        </Card>
      )}
      {isSettling && (
        <ReconcileDialog
          model={model}
          onDone={() => setSettled(settled + 1)}
          onClose={() => setSettling(false)}
        />
      )}
    </div>
  );
}

type ReconcileDialogProps = { model: string; onDone: () => void; onClose: () => void };

function ReconcileDialog({ model, onDone, onClose }: ReconcileDialogProps) {
  const { actor } = useSession();
  const [take, setTake] = useState<ReconcileBody['take']>();
  const trial = useQuery(
    ['reconcile', model, take],
    async () => take && client.reconcile(model, { take, comment: 'A preview', dryRun: true }),
  );
  const run = (_key: string, comment: string) =>
    take && client.reconcile(model, { take, comment, actor }).then(onDone).then(onClose);
  const count = trial.stale ? undefined : trial.data?.reconciled;
  return (
    <Dialog
      title={`Reconcile ${model}`}
      needsComment
      confirm={{ label: `Reconcile ${count ?? ''}`, run, disabled: !count, dangerous: true }}
      onClose={onClose}
    >
      <Select
        label="Which is right"
        value={take ?? ''}
        none="Choose one"
        choices={{ column: 'The column: add its value to history', history: 'History: set the column back' }}
        onChange={(side) => setTake(side === 'column' || side === 'history' ? side : undefined)}
      />
      <Failure error={trial.error} retry={trial.reload} />
    </Dialog>
  );
}
