import type { ReactNode } from 'react';
import { useObservable } from '../browser/observable';
import { hrefOf, pickedTenant } from '../browser/route';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { credential, IdentityContext, rejections, storeClient } from '../service/session';
import { Empty, Pending } from '../ui/notices';
import { SignIn } from './sign-in';

/** Shows its children once the service knows who is calling, or has said that it need not know. */
export function SignInGate({ children }: { children: ReactNode }) {
  const key = useObservable(credential);
  const identity = useQuery(['me', key, useObservable(rejections)], async () => ({
    key,
    is: await storeClient.me(),
  }));

  if (problemIn(identity.error)?.status === 401)
    return <SignIn expired={key !== undefined && !identity.stale} />;
  if (!identity.data || identity.data.key !== key)
    return (
      <main>
        <Pending query={identity} />
      </main>
    );
  const { tenant } = identity.data.is;
  if (tenant !== undefined && tenant !== (pickedTenant ?? tenant))
    return (
      <main>
        <Empty title="This address is another tenant's">
          You are signed in to <a href={hrefOf({ page: 'home' }, { tenant: undefined })}>{tenant}</a>.
        </Empty>
      </main>
    );
  return <IdentityContext value={identity.data.is}>{children}</IdentityContext>;
}
