import type { ReactNode } from 'react';
import { useObservable } from '../browser/observable';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client, credential, IdentityContext, rejections } from '../service/session';
import { Pending } from '../ui/notices';
import { SignIn } from './sign-in';

/** Shows its children once the service knows who is calling, or has said that it need not know. */
export function SignInGate({ children }: { children: ReactNode }) {
  const key = useObservable(credential);
  const identity = useQuery(['me', key, useObservable(rejections)], async () => ({
    key,
    is: await client.me(),
  }));

  if (problemIn(identity.error)?.status === 401)
    return <SignIn expired={key !== undefined && !identity.stale} />;
  if (!identity.data || identity.data.key !== key)
    return (
      <main>
        <Pending query={identity} />
      </main>
    );
  return <IdentityContext value={identity.data.is}>{children}</IdentityContext>;
}
