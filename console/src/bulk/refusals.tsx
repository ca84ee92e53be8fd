import { Fragment } from 'react';
import type { BulkResult } from 'statebook/client';
import { hrefOf } from '../browser/route';
import { formatCount } from '../ui/format';

const MOST_REASONS = 8;
const MOST_IDS = 5;

/** Who was refused, grouped by why. */
export function Refusals({ model, result: { refused, refusals } }: { model: string; result: BulkResult }) {
  const reasons = new Map<string, string[]>();
  for (const { id, detail } of refusals) if (!reasons.get(detail)?.push(id)) reasons.set(detail, [id]);
  const shown = [...reasons].sort(([, a], [, b]) => b.length - a.length).slice(0, MOST_REASONS);
  const others = refused - shown.reduce((sum, [, ids]) => sum + ids.length, 0);
  if (refused === 0) return null;
  return (
    <ul className="reasons" aria-label="Refusals">
      {shown.map(([reason, ids]) => (
        <li key={reason}>
          <p>{reason}</p>
          <p className="muted small">
            {ids.slice(0, MOST_IDS).map((id, index) => (
              <Fragment key={id}>
                {index > 0 && ', '}
                <a href={hrefOf({ page: 'entity', model, id })}>{id}</a>
              </Fragment>
            ))}
            {ids.length > MOST_IDS && ` and ${formatCount(ids.length - MOST_IDS)} more`}
          </p>
        </li>
      ))}
      {others > 0 && <li className="muted small">{formatCount(others)} more are not listed.</li>}
    </ul>
  );
}
