import { useState } from 'react';
import type { PendingEffect } from 'statebook/client';
import { useAction, useSettled } from '../service/action';
import { problemIn } from '../service/refusal';
import { useSession } from '../service/session';
import { Failure, Outcome } from '../ui/notices';
import { counted } from '../ui/format';

/** Retries effects, with a `notice` of how the last try went. One whose answer was lost may have left nothing to do. */
export function useRetries() {
  const action = useAction();
  const { overview } = useSession();
  const [outcome, setOutcome] = useState<{ text: string; at: number }>();
  const busy = useSettled(outcome) !== outcome || action.busy;
  const run = (work: () => Promise<string>) =>
    busy || action.run(async () => setOutcome({ text: await work(), at: Date.now() }));
  const retry = ({ id, model, entityId }: PendingEffect) =>
    run(async () => {
      const queued = await overview.retryEffect(id).catch((error: unknown) => {
        if (problemIn(error)?.code !== 'effect_not_found') throw error;
      });
      return `The effect of ${model} ${entityId} ${queued ? 'was queued for another try' : 'is no longer waiting'}.`;
    });
  const retryAll = () =>
    run(async () => {
      const { retried } = await overview.retryEffects();
      return retried > 0
        ? `Queued ${counted(retried, 'effect')} for another try.`
        : 'No failed effect is left to retry.';
    });
  const told = outcome && <Outcome key={outcome.at}>{outcome.text}</Outcome>;
  return { busy, retry, retryAll, notice: action.error ? <Failure error={action.error} /> : told };
}
