import { refine, useSettings } from '../browser/route';
import { usePolled } from '../service/query';
import { useSession } from '../service/session';
import { Empty, PageHead, Pending } from '../ui/notices';
import { Pager } from '../ui/pager';
import { EffectList } from './effect-list';
import { useRetries } from './retries';

export function EffectsPage() {
  const settings = useSettings();
  const { may, overview } = useSession();
  const status = settings.get('status') === 'pending' ? 'pending' : 'failed';
  const cursor = settings.get('cursor') ?? undefined;
  const query = usePolled(['effects', status, cursor], () => overview.effects({ status, cursor }));
  const { busy, retry, retryAll, notice } = useRetries();
  const mayRetryAll =
    may('write') && status === 'failed' && !query.stale && Boolean(query.data?.items.length);
  const tab = (value: typeof status, text: string) => (
    <button aria-pressed={status === value} onClick={() => refine({ status: value })}>
      {text}
    </button>
  );

  return (
    <>
      <PageHead title="Effects">
        <div className="tabs" role="group" aria-label="Status">
          {tab('failed', 'Failed')}
          {tab('pending', 'Pending')}
        </div>
      </PageHead>
      <div className="stack">
        {mayRetryAll && (
          <div className="row end">
            <button aria-disabled={busy} onClick={() => retryAll()}>
              Retry all failed
            </button>
          </div>
        )}
        {notice}
        <section className="card" aria-label="Effects">
          {!query.data || query.stale ? (
            <Pending query={query} />
          ) : query.data.items.length === 0 ? (
            <Empty title={status === 'failed' ? 'No effect has failed' : 'No effect is waiting'}>
              {status === 'failed'
                ? 'A webhook, mail or command appears here once its attempts have run out. Until then it is pending.'
                : 'A webhook, mail or command is listed here from its transition until it is delivered.'}
            </Empty>
          ) : (
            <EffectList effects={query.data.items} busy={busy} onRetry={retry} />
          )}
          {(cursor ?? query.data?.next) && <Pager next={query.data?.next} />}
        </section>
      </div>
    </>
  );
}
