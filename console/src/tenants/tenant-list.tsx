import { useState } from 'react';
import { hrefWith } from '../browser/route';
import { Card, Table } from '../ui/card';
import { formatCount } from '../ui/format';
import { Pending } from '../ui/notices';
import { TenantDialog } from './tenant-picker';
import { useTenants } from './tenants';

/** Stands in for a page that is about one tenant, until there is one. */
export function TenantList() {
  const query = useTenants();
  const [isNaming, setNaming] = useState(false);
  const { items = [], next } = query.data ?? {};
  return (
    <Card title="Choose a tenant">
      {!query.data && <Pending query={query} />}
      {items.length > 0 && (
        <Table label="Tenants" headings={['Name', '#Entities of all models']}>
          {items.map(({ tenant, entities }) => (
            <tr key={tenant}>
              <th scope="row">
                <a href={hrefWith({ tenant })}>{tenant}</a>
              </th>
              <td className="number">{formatCount(entities)}</td>
            </tr>
          ))}
        </Table>
      )}
      <p className="row padded">
        {next && <span className="muted">These are the first {items.length}.</span>}
        <button onClick={() => setNaming(true)}>Name a tenant…</button>
      </p>
      {isNaming && <TenantDialog onClose={() => setNaming(false)} />}
    </Card>
  );
}
