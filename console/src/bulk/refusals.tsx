import type { BulkResult } from 'statebook/client';
import { hrefOf } from '../browser/route';
import { formatCount } from '../ui/format';
import { Message } from '../ui/message';

/** Who was refused, grouped by why. */
export function Refusals({ model, result: { refused, refusals } }: { model: string; result: BulkResult }) {
  const reasons = Map.groupBy(refusals, ({ id, detail }) => detail.replace(`${model} "${id}"`, 'It'));
  if (refused === 0) return null;
  return (
    <ul className="reasons" aria-label="Refusals">
      {[...reasons]
        .sort(([, a], [, b]) => b.length - a.length)
        .map(([reason, all]) => (
          <li key={reason}>
            <b>{formatCount(all.length)}:</b> <Message text={reason} />
            <p className="row small">
              {all.map(({ id }) => (
                <a key={id} href={hrefOf({ page: 'entity', model, id })}>
                  {id}
                </a>
              ))}
            </p>
          </li>
        ))}
      {refused > refusals.length && (
        <li className="muted small">
          {formatCount(refused - refusals.length)} more are not listed. Narrow the filter to see them.
        </li>
      )}
    </ul>
  );
}
