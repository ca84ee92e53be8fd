import { Activity, type ReactNode, useState } from 'react';
import type { Identity } from 'statebook/client';
import { useObservable } from '../browser/observable';
import { hrefOf, pickedTenant } from '../browser/route';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { credential, doubts, identityAt, IdentityContext, storeClient } from '../service/session';
import { admit } from '../service/tab-owner';
import { Empty, Pending } from '../ui/notices';
import { SignIn } from './sign-in';

/** Shows its children once the service knows who is calling, or has said that it need not know. */
export function SignInGate({ children }: { children: ReactNode }) {
  const key = useObservable(credential);
  const [known, setKnown] = useState<Identity & { key: typeof key }>();
  const query = useQuery(['me', key, useObservable(doubts)], async () => {
    const identity = await identityAt(storeClient);
    await admit(identity);
    setKnown({ ...identity, key });
  });
  // It stands while the question is asked again, so that the form stays and the pages do not show.
  const [isRefused, setRefused] = useState(false);
  if (!query.stale && isRefused !== (problemIn(query.error)?.status === 401)) setRefused(!isRefused);
  const tenant = known?.tenant;
  const obstacle = isRefused ? (
    <SignIn expired={key !== undefined && !query.stale} />
  ) : !known || known.key !== key ? (
    <main>
      <Pending query={query} />
    </main>
  ) : (
    tenant !== undefined &&
    tenant !== (pickedTenant ?? tenant) && (
      <main>
        <Empty title="This address is another tenant's">
          You are signed in to <a href={hrefOf({ page: 'home' }, { tenant: undefined })}>{tenant}</a>.
        </Empty>
      </main>
    )
  );
  // The pages are only put aside, so that what was typed is there when the same user signs in again.
  return (
    <>
      {obstacle}
      <Activity mode={obstacle ? 'hidden' : 'visible'}>
        {known && <IdentityContext value={known}>{children}</IdentityContext>}
      </Activity>
    </>
  );
}
