import { useState } from 'react';
import { actorName, actorRoles } from '../browser/preferences';
import { useSession } from '../service/session';
import { signOut } from '../service/tab-owner';
import { Fact } from '../ui/card';
import { Dialog } from '../ui/dialog';
import { TextInput } from '../ui/form';
import { Icon } from '../ui/icon';

/** Who the reader is to the service, and whom they act as where they may choose. */
export function Account() {
  const { identity, self } = useSession();
  const [open, setOpen] = useState(false);
  return (
    <>
      <button className="quiet account" onClick={() => setOpen(true)}>
        <Icon name="person" />
        <span className="clipped">{self?.id ?? (identity.actFor ? 'Act as…' : 'Account')}</span>
      </button>
      {open && <AccountDialog onClose={() => setOpen(false)} />}
    </>
  );
}

export function AccountDialog({ onClose }: { onClose: () => void }) {
  const { actor, actFor, open, scopes, tenant } = useSession().identity;
  const [name, setName] = useState(actorName.get);
  const [roles, setRoles] = useState(actorRoles.get);
  const save = () => {
    actorName.set(name.trim());
    actorRoles.set(roles);
    onClose();
  };

  return (
    <Dialog
      title={open ? 'Act as' : 'Signed in'}
      onClose={onClose}
      confirm={actFor ? { label: 'Save', run: save } : undefined}
    >
      {open ? (
        <p className="muted">
          This service has no keys, so it records the name that you give and trusts the roles.
        </p>
      ) : (
        <>
          <dl className="facts">
            <Fact name="Name">{actor?.id}</Fact>
            {tenant !== undefined && <Fact name="Tenant">{tenant}</Fact>}
            <Fact name="Scopes">{scopes.join(', ')}</Fact>
            <Fact name="Roles">{actor?.roles?.join(', ') || 'none'}</Fact>
          </dl>
          <div>
            <button type="button" onClick={signOut}>
              Sign out
            </button>
          </div>
        </>
      )}
      {actFor && (
        <>
          <TextInput label="Actor" value={name} onChange={setName} required={roles.trim() !== ''} />
          <TextInput label="Roles" hint="With commas between them." value={roles} onChange={setRoles} />
        </>
      )}
    </Dialog>
  );
}
