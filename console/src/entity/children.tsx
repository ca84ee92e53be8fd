import { useState } from 'react';
import type { Address } from 'statebook/client';
import { EntityLink } from '../machine/links';
import { machinesOf, outlineOf } from '../machine/outline';
import { StateChip } from '../machine/state-chip';
import { useModels } from '../service/models';
import { LARGEST_PAGE } from '../service/paging';
import { useQuery } from '../service/query';
import { client } from '../service/session';
import { Card } from '../ui/card';
import { Failure } from '../ui/notices';

const AT_FIRST = 20;

/** The entities of any model whose parent this one is, as they are now. */
export function Children({ parent: { model, tenant, id } }: { parent: Address }) {
  // A child is in its parent's tenant, or has none as its parent does.
  const outlines = (useModels().data ?? [])
    .filter(({ definition }) => Boolean(definition.tenants) === (tenant !== undefined))
    .map(({ definition }) => outlineOf(definition));
  const [limit, setLimit] = useState(AT_FIRST);
  const query = useQuery(
    ['children', model, id, outlines.map((outline) => outline.model), limit],
    () =>
      Promise.all(
        outlines.map(async (outline) => ({
          outline,
          ...(await client.list(outline.model, { parent: { model, id }, limit })),
        })),
      ),
    (event): boolean =>
      (event.parent?.model === model && event.parent.id === id) ||
      groups.some(({ items }) => items.some((child) => child.model === event.model && child.id === event.id)),
  );
  const groups = query.data?.filter(({ items }) => items.length > 0) ?? [];
  if (groups.length === 0) return <Failure error={query.error} retry={query.reload} />;

  return (
    <Card title="Children">
      <ul className="rows">
        {groups.flatMap(({ outline, items }) =>
          items.map((child) => (
            <li key={`${child.model}/${child.id}`} className="row apart">
              <EntityLink model={child.model} id={child.id} />
              <span className="chips">
                {machinesOf(outline).map((field) => (
                  <StateChip key={field.name} field={field} value={child.state[field.name]} />
                ))}
              </span>
            </li>
          )),
        )}
        {groups.some(({ next }) => next) && (
          <li>
            {limit < LARGEST_PAGE ? (
              <button onClick={() => setLimit(LARGEST_PAGE)}>Show more</button>
            ) : (
              'There are more than fit here. The API lists them all.'
            )}
          </li>
        )}
      </ul>
    </Card>
  );
}
