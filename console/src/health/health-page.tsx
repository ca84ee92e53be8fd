import { hrefOf } from '../browser/route';
import { useAllModels } from '../service/models';
import { allOf } from '../service/paging';
import { usePolled } from '../service/query';
import { client, useSession } from '../service/session';
import { Card, Table } from '../ui/card';
import { DownloadButton } from '../ui/download';
import { PageHead, Pending } from '../ui/notices';
import { counted, formatCount } from '../ui/format';
import { Time } from '../ui/time';

export function HealthPage() {
  const records = useAllModels().data?.some(({ definition }) => definition.table?.outside === 'record');
  return (
    <>
      <PageHead title="Health" />
      <div className="stack">
        {records && <Backlog />}
        <Subscriptions />
        <FailedEffects />
        <Integrity />
      </div>
    </>
  );
}

function Backlog() {
  const query = usePolled(['backlog'], () => client.backlog());
  const { changes = 0, since } = query.data ?? {};
  return (
    <Card title="Other writers">
      {!query.data && <Pending query={query} />}
      {query.data && !since && <p className="padded muted">Every change is recorded.</p>}
      {since && (
        <p className="padded">
          {counted(changes, 'change waits', 'changes wait')} to be recorded. The oldest is from{' '}
          <Time at={since} precision="second" />.
        </p>
      )}
    </Card>
  );
}

function Subscriptions() {
  const query = usePolled(['subscriptions'], () => allOf(client.subscriptions()));
  return (
    <Card title="Subscriptions">
      {!query.data && <Pending query={query} />}
      {query.data?.length === 0 && (
        <p className="padded muted">No application has subscribed to this store's events.</p>
      )}
      {query.data && query.data.length > 0 && (
        <Table label="Subscriptions" headings={['Name', 'Status', '#Events behind', 'Version', 'Error']}>
          {query.data.map(({ name, running, behind, error, version }) => {
            const [tone, status] =
              error !== null
                ? ['bad', 'failing']
                : !running
                  ? ['warning', 'not running']
                  : behind > 0
                    ? ['info', 'catching up']
                    : ['good', 'up to date'];
            return (
              <tr key={name}>
                <th scope="row">{name}</th>
                <td>
                  <span className={`badge ${tone}`}>{status}</span>
                </td>
                <td className="number">{formatCount(behind)}</td>
                <td>{version}</td>
                <td className="wrapped">{error}</td>
              </tr>
            );
          })}
        </Table>
      )}
    </Card>
  );
}

function FailedEffects() {
  const { overview } = useSession();
  const query = usePolled(['failed effects'], () => overview.effects({ status: 'failed', limit: 20 }));
  const { items = [], next } = query.data ?? {};
  return (
    <Card title="Effects">
      {!query.data ? (
        <Pending query={query} />
      ) : items.length === 0 ? (
        <p className="padded muted">No effect has failed.</p>
      ) : (
        <p className="padded">
          <a href={hrefOf({ page: 'effects' })}>
            {next && 'More than '}
            {counted(items.length, 'effect has', 'effects have')} failed
          </a>
          .
        </p>
      )}
    </Card>
  );
}

function Integrity() {
  const name = `anchor-${new Date().toISOString().slice(0, 10)}.json`;
  const anchor = async () =>
    new Blob([`${JSON.stringify(await client.anchor())}\n`], { type: 'application/json' });
  return (
    <Card title="Integrity">
      <div className="stack padded">
        <p>
          An anchor is a digest of the whole history as it stands now. Keep it where this store's operators
          cannot change it. Later, <code>statebook verify --anchor FILE</code> proves that nothing before it
          was altered or removed.
        </p>
        <DownloadButton label="Download an anchor" name={name} make={anchor} />
      </div>
    </Card>
  );
}
