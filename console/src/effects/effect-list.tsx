import type { PendingEffect } from 'statebook/client';
import { EntityLink } from '../machine/links';
import { useSession } from '../service/session';
import { Message } from '../ui/message';
import { Time } from '../ui/time';
import { counted } from '../ui/format';
import './effects.css';

type EffectListProps = { effects: PendingEffect[]; busy: boolean; onRetry: (effect: PendingEffect) => void };

export function EffectList({ effects, busy, onRetry }: EffectListProps) {
  const mayRetry = useSession().may('write');
  return (
    <ul className="rows">
      {effects.map((effect) => {
        const { id, model, entityId, target, error, attempts, nextAttemptAt, lastAttempt } = effect;
        return (
          <li key={id} className="effect">
            <div className="row">
              <EntityLink model={model} tenant={effect.tenant} id={entityId} />
              <code>{target}</code>
              <span className="muted small">
                {counted(attempts, 'attempt')}
                {nextAttemptAt && (
                  <>
                    , the next at <Time at={nextAttemptAt} precision="second" />
                  </>
                )}
              </span>
            </div>
            {error && (
              <p className="effect-cause">
                <Message text={error} />
              </p>
            )}
            {lastAttempt && (
              <p className="effect-attempt muted small">
                Tried <Time at={lastAttempt.at} precision="second" />
                {lastAttempt.url && (
                  <>
                    {' '}
                    at <code>{lastAttempt.url}</code>
                  </>
                )}
                {lastAttempt.answer && (
                  <>
                    . The answer began: <code>{lastAttempt.answer}</code>
                  </>
                )}
              </p>
            )}
            {mayRetry && (
              <button aria-disabled={busy} onClick={() => onRetry(effect)}>
                Retry
              </button>
            )}
          </li>
        );
      })}
    </ul>
  );
}
