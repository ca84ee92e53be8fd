import type { PublishedModel } from 'statebook/client';
import { hrefOf } from '../browser/route';
import { machinesOf, outlineOf } from '../machine/outline';
import { eventsOf } from '../service/live';
import { useModels } from '../service/models';
import { useQuery } from '../service/query';
import { useSession } from '../service/session';
import { Icon } from '../ui/icon';
import { Empty, PageHead, Pending } from '../ui/notices';
import { counted, formatCount } from '../ui/format';
import './models.css';

export function ModelsPage() {
  const models = useModels();
  const isAdmin = useSession().may('publish');
  return (
    <>
      <PageHead title="Models">
        {isAdmin && (
          <a className="button primary" href={hrefOf({ page: 'new' })}>
            <Icon name="plus" />
            New model
          </a>
        )}
      </PageHead>
      {(!models.data || Boolean(models.error)) && <Pending query={models} />}
      {models.data?.length === 0 && (
        <Empty title="There are no models yet">
          {isAdmin ? (
            <>
              Draw one, or <a href={hrefOf({ page: 'import' })}>import a history</a> and have its machine
              discovered.
            </>
          ) : (
            'Someone with the admin scope can draw one, or import a history.'
          )}
        </Empty>
      )}
      <div className="model-cards">
        {models.data?.map((published) => (
          <ModelCard key={published.model} published={published} />
        ))}
      </div>
    </>
  );
}

function ModelCard({ published: { model, version, definition } }: { published: PublishedModel }) {
  const outline = outlineOf(definition);
  const { overview } = useSession();
  const field = machinesOf(outline)[0] ?? outline.fields[0];
  const { data } = useQuery(
    ['card', model, field?.name],
    () => overview.counts(model, { field: field?.name }),
    eventsOf(model),
  );
  const counts = new Map(Object.entries(data?.counts ?? {}));
  return (
    <a className="card padded stack tight model-card" href={hrefOf({ page: 'machine', model })}>
      <h2>{outline.label}</h2>
      <p>
        <strong>{data ? formatCount(data.total) : '…'}</strong> {data?.total === 1 ? 'entity' : 'entities'}
      </p>
      <div className="share-bar">
        {field?.states.map(({ name, label, color }) => {
          const count = counts.get(name);
          return (
            count && (
              <span
                key={name}
                title={`${label}: ${formatCount(count)}`}
                style={{ flexGrow: count, background: color }}
              />
            )
          );
        })}
      </div>
      <p className="muted small">
        {model} · version {version} · {counted(field?.states.length ?? 0, 'state')}
      </p>
    </a>
  );
}
