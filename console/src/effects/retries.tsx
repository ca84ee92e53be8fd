import { type ReactNode, useState } from 'react';
import type { PendingEffect } from 'statebook/client';
import { useAction } from '../service/action';
import { client } from '../service/session';
import { Failure, Outcome } from '../ui/notices';
import { counted } from '../ui/format';

interface Retries {
  busy: boolean;
  retry: (effect: PendingEffect) => void;
  retryAll: () => void;
  /** How the last one went. */
  notice: ReactNode;
}

export function useRetries(): Retries {
  const action = useAction();
  const [outcome, setOutcome] = useState<{ text: string; at: number }>();
  const run = (work: () => Promise<string>) =>
    action.run(async () => setOutcome({ text: await work(), at: Date.now() }));
  return {
    busy: action.busy,
    retry: ({ id }) =>
      run(async () => {
        const { model, entityId } = await client.retryEffect(id);
        return `The effect of ${model} ${entityId} was queued for another try.`;
      }),
    retryAll: () =>
      run(async () => `Queued ${counted((await client.retryEffects()).retried, 'effect')} for another try.`),
    notice: action.error ? (
      <Failure error={action.error} />
    ) : (
      outcome && <Outcome key={outcome.at}>{outcome.text}</Outcome>
    ),
  };
}
