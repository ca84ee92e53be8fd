import type { EntityChange } from 'statebook/client';
import { useSettings } from '../browser/route';
import { Approvers, Marks, Step } from '../machine/change-summary';
import { EntityLink } from '../machine/links';
import type { Outline } from '../machine/outline';
import { useQuery } from '../service/query';
import { useSession } from '../service/session';
import { Time } from '../ui/time';
import { counted, formatDuration } from '../ui/format';
import { ActorLink, Clipped } from './cells';
import { changeFilterIn, concerning, PAGE_SIZE } from './filter';
import { Listing } from './listing';

/** The changes of state as they stand after amendments, by when they occurred. */
export function ChangeList({ outlines }: { outlines: Outline[] }) {
  const settings = useSettings();
  const { overview } = useSession();
  const filter = changeFilterIn(settings);
  const cursor = settings.get('cursor') ?? undefined;
  const page = useQuery(
    ['changes', filter, cursor],
    () => overview.changes({ ...filter, cursor, limit: PAGE_SIZE }),
    concerning(filter),
  );
  const { items = [], next } = page.data ?? {};
  const tally = counted(items.length, 'change') + ((cursor ?? next) ? ' on this page' : '');
  const headings = ['When', 'Entity', 'Change', 'Transition', 'Actor', 'After', 'Notes'];
  return <Listing noun="Change" Row={ChangeRow} {...{ outlines, page, headings, tally }} />;
}

function ChangeRow({ item: change, outline }: { item: EntityChange; outline: Outline | undefined }) {
  const { model, id, comment, durationMs } = change;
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
        <ActorLink {...change} />
      </td>
      <td>{durationMs !== null && formatDuration(durationMs)}</td>
      <td>
        <span className="row tight">
          <Marks {...change} />
          <Approvers {...change} />
          <Clipped text={comment} />
        </span>
      </td>
    </tr>
  );
}
