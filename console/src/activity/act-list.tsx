import type { Act } from 'statebook/client';
import { summaryOf } from '../../../src/portable/act-summary';
import { useSettings } from '../browser/route';
import { Marks, Step } from '../machine/change-summary';
import { EntityLink } from '../machine/links';
import type { Outline } from '../machine/outline';
import { useQuery } from '../service/query';
import { useSession } from '../service/session';
import { counted } from '../ui/format';
import { Time } from '../ui/time';
import { ActorLink, Clipped } from './cells';
import { actFilterIn, concerning, KINDS, PAGE_SIZE } from './filter';
import { Listing } from './listing';

/** Everything that anyone did, as it was recorded. */
export function ActList({ outlines }: { outlines: Outline[] }) {
  const settings = useSettings();
  const { overview } = useSession();
  const filter = actFilterIn(settings);
  const cursor = settings.get('cursor') ?? undefined;
  const page = useQuery(
    ['acts', filter, cursor],
    () => overview.activity({ ...filter, cursor, limit: PAGE_SIZE }),
    concerning(filter),
  );
  // Counting reads every match, so the page does not wait for it.
  const count = useQuery(
    ['count of acts', filter],
    () => overview.activity({ ...filter, limit: 1, count: true }),
    concerning(filter),
  );
  const total = count.stale ? undefined : count.data?.total;
  const tally = total !== undefined && counted(total, 'act');
  const headings = ['Recorded', 'Entity', 'Kind', 'What', 'Actor', 'Notes'];
  return <Listing noun="Act" Row={ActRow} {...{ outlines, page, headings, tally }} />;
}

function ActRow({ item: act, outline }: { item: Act; outline: Outline | undefined }) {
  const { model, tenant, id, changes = [], forced, observed, imported, adopted } = act;
  return (
    <tr>
      <td>
        <Time at={act.recordedAt} precision="second" />
      </td>
      <th scope="row">
        {model !== null && id !== null ? (
          <EntityLink className="clipped" model={model} tenant={tenant} id={id} />
        ) : (
          <span className="clipped muted">{[model ?? 'The store', tenant].filter(Boolean).join(' of ')}</span>
        )}
      </th>
      <td>{KINDS[act.kind]}</td>
      <td>
        {changes.map((change) => {
          const field = outline?.fields.find(({ name }) => name === change.field);
          return (
            <div key={change.field} className="row tight">
              {outline?.fields.length !== 1 && (
                <span className="muted small">{field?.label ?? change.field}</span>
              )}
              <Step field={field} change={change} />
              <span className="muted small">
                {change.transition}
                {change.approvedBy && `, approved by ${change.approvedBy.join(' and ')}`}
              </span>
            </div>
          );
        })}
        {summaryOf({ ...act, changes: [] }).map((line, index) => (
          <div key={index}>
            <Clipped text={line} />
          </div>
        ))}
      </td>
      <td>
        <ActorLink actor={act.actor} via={act.via} />
      </td>
      <td>
        <span className="row tight">
          <Marks
            {...{ forced, observed, imported, adopted }}
            violation={changes.some(({ violation }) => violation)}
          />
          <Clipped text={act.comment} />
        </span>
      </td>
    </tr>
  );
}
