import type { EntityChange } from 'statebook/client';
import { hrefWith, useSettings } from '../browser/route';
import { Marks, Step } from '../machine/change-summary';
import { EntityLink } from '../machine/links';
import { type Outline, outlineOf } from '../machine/outline';
import { useModels } from '../service/models';
import { useQuery } from '../service/query';
import { useSession } from '../service/session';
import { Table } from '../ui/card';
import { DownloadButton } from '../ui/download';
import { Empty, PageHead, Pending } from '../ui/notices';
import { Pager } from '../ui/pager';
import { Time } from '../ui/time';
import { counted, formatDuration } from '../ui/format';
import { ActivityFilters } from './activity-filters';
import { filterIn } from './filter';

const PAGE_SIZE = 50;

/** The changes of state of all entities: who did what, and when. */
export function ActivityPage() {
  const settings = useSettings();
  const { overview } = useSession();
  const outlines = (useModels().data ?? []).map(({ definition }) => outlineOf(definition));
  const filter = filterIn(settings);
  const cursor = settings.get('cursor') ?? undefined;
  const page = useQuery(
    ['changes', filter, cursor],
    () => overview.changes({ ...filter, cursor, limit: PAGE_SIZE }),
    ({ model }) => (filter.model ?? model) === model,
  );
  const csv = async () => (await overview.exportChanges(filter)).blob();
  const { items, next } = page.data ?? {};

  return (
    <>
      <PageHead title="Activity">
        <DownloadButton label="Download CSV" name="changes.csv" make={csv} />
      </PageHead>
      <section className="card" aria-label="Changes" aria-busy={page.stale}>
        <ActivityFilters outlines={outlines} />
        {(!items || Boolean(page.error)) && <Pending query={page} />}
        {items?.length === 0 && (
          <Empty title="No change matches">An actor's id must be given whole, in its own letter case.</Empty>
        )}
        {items && items.length > 0 && (
          <>
            <Table
              label="Changes"
              headings={['When', 'Entity', 'Change', 'Transition', 'Actor', 'After', 'Notes']}
            >
              {items.map((change, index) => (
                <ChangeRow
                  key={index}
                  change={change}
                  outline={outlines.find(({ model }) => model === change.model)}
                />
              ))}
            </Table>
            <Pager next={next}>
              {counted(items.length, 'change')}
              {(cursor ?? next) && ' on this page'}
            </Pager>
          </>
        )}
      </section>
    </>
  );
}

function ChangeRow({ change, outline }: { change: EntityChange; outline: Outline | undefined }) {
  const { model, id, actor, via, comment, durationMs } = change;
  const field = outline?.fields.find(({ name }) => name === change.field);
  return (
    <tr>
      <td>
        <Time at={change.occurredAt} precision="second" />
      </td>
      <th scope="row">
        <EntityLink className="clipped" model={model} tenant={change.tenant} id={id} />
      </th>
      <td>
        <span className="row tight">
          {outline?.fields.length !== 1 && (
            <span className="muted small">{field?.label ?? change.field}</span>
          )}
          <Step field={field} change={change} />
        </span>
      </td>
      <td>{change.transition ?? (change.version === 1 && <span className="muted">created</span>)}</td>
      <td>
        {actor && (
          <a
            className="clipped"
            href={hrefWith({ actor: actor.id, cursor: undefined })}
            title={via && `Through ${via}`}
          >
            {actor.id}
          </a>
        )}
      </td>
      <td>{durationMs !== null && formatDuration(durationMs)}</td>
      <td>
        <span className="row tight">
          <Marks {...change} />
          {comment && (
            <span className="clipped" title={comment}>
              {comment}
            </span>
          )}
        </span>
      </td>
    </tr>
  );
}
