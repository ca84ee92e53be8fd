import { useId, useState } from 'react';
import { hrefInTenant, pickedTenant } from '../browser/route';
import { useAllModels } from '../service/models';
import { useSession } from '../service/session';
import { Dialog } from '../ui/dialog';
import { TextInput } from '../ui/form';
import { useTenants } from './tenants';
import './tenants.css';

/** No tenant has this name. */
const ANOTHER = '*';

/** Says whose entities are shown. Where the store has tenants, a credential that has none of its own may choose. */
export function TenantPicker() {
  const { tenant } = useSession().identity;
  const hasTenants = useAllModels('models of the picker').data?.some(({ definition }) => definition.tenants);
  if (tenant === undefined) return (hasTenants || pickedTenant !== undefined) && <Choice />;
  return (
    <span className="badge clipped tenant" title="Your tenant">
      {tenant}
    </span>
  );
}

function Choice() {
  const id = useId();
  const [isNaming, setNaming] = useState(false);
  const listed = useTenants().data?.items.map(({ tenant }) => tenant) ?? [];
  const names = new Set(pickedTenant === undefined ? listed : [...listed, pickedTenant]);
  return (
    <>
      <label className="visually-hidden" htmlFor={id}>
        Tenant
      </label>
      <select
        id={id}
        className="tenant"
        value={pickedTenant ?? ''}
        onChange={({ target: { value } }) =>
          value === ANOTHER ? setNaming(true) : location.assign(hrefInTenant(value))
        }
      >
        <option value="">All tenants</option>
        {[...names].map((name) => (
          <option key={name} value={name}>
            {name}
          </option>
        ))}
        <option value={ANOTHER}>Another…</option>
      </select>
      {isNaming && <TenantDialog onClose={() => setNaming(false)} />}
    </>
  );
}

export function TenantDialog({ onClose }: { onClose: () => void }) {
  const [name, setName] = useState('');
  const open = () => (onClose(), location.assign(hrefInTenant(name.trim())));
  return (
    <Dialog title="Open a tenant" onClose={onClose} confirm={{ label: 'Open', run: open }}>
      <TextInput
        label="Name"
        hint="It need not have entities yet."
        required
        value={name}
        onChange={setName}
      />
    </Dialog>
  );
}
