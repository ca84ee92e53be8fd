import { hrefOf } from '../browser/route';
import { useAction } from '../service/action';
import { allOf } from '../service/paging';
import { usePolled } from '../service/query';
import { client } from '../service/session';
import { Card, Table } from '../ui/card';
import { download } from '../ui/download';
import { Icon } from '../ui/icon';
import { Failure, PageHead, Pending } from '../ui/notices';
import { counted, formatCount } from '../ui/format';

export function HealthPage() {
  return (
    <>
      <PageHead title="Health" />
      <div className="stack">
        <Subscriptions />
        <FailedEffects />
        <Integrity />
      </div>
    </>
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
  const query = usePolled(['failed effects'], () => client.effects({ status: 'failed', limit: 20 }));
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
  const action = useAction();
  const save = async () => {
    const anchor = await client.anchor();
    download(
      `anchor-${new Date().toISOString().slice(0, 10)}.json`,
      new Blob([`${JSON.stringify(anchor)}\n`], { type: 'application/json' }),
    );
  };
  return (
    <Card title="Integrity">
      <div className="stack padded">
        <p>
          An anchor is a digest of the whole history as it stands now. Keep it where this store's operators
          cannot change it. Later, <code>statebook verify --anchor FILE</code> proves that nothing before it
          was altered or removed.
        </p>
        <div className="row">
          <button aria-disabled={action.busy} onClick={() => action.run(save)}>
            <Icon name="download" />
            {action.busy ? 'Reading every event…' : 'Download an anchor'}
          </button>
          <Failure error={action.error} />
        </div>
      </div>
    </Card>
  );
}
