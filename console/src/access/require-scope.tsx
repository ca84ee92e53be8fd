import type { ReactNode } from 'react';
import { type Right, useSession } from '../service/session';
import { signOut } from '../service/tab-owner';
import { Empty } from '../ui/notices';

/** For a page that was reached by its address, though the key's scopes do not cover it. */
export function RequireScope({ scope, children }: { scope: Right; children: ReactNode }) {
  const { may } = useSession();
  if (may(scope)) return children;
  const lacking = scope === 'publish' ? 'admin' : scope === 'operate' ? 'read' : scope;
  const anotherKey = <button onClick={signOut}>Use another key</button>;
  if (may(lacking))
    return (
      <Empty title="This page concerns the whole store" action={anotherKey}>
        You are signed in to only a part of it.
      </Empty>
    );
  return (
    <Empty title={`This page needs the ${lacking} scope`} action={anotherKey}>
      The key that you signed in with does not have it.
    </Empty>
  );
}
