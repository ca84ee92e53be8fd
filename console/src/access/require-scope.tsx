import type { ReactNode } from 'react';
import { type Scope, signOut, useSession } from '../service/session';
import { Empty } from '../ui/notices';

/** For a page that was reached by its address, though the key's scopes do not cover it. */
export function RequireScope({ scope, children }: { scope: Scope; children: ReactNode }) {
  if (useSession().may(scope)) return children;
  const anotherKey = <button onClick={signOut}>Use another key</button>;
  return (
    <Empty title={`This page needs the ${scope} scope`} action={anotherKey}>
      The key that you signed in with does not have it.
    </Empty>
  );
}
