import { type ReactNode, useState } from 'react';
import { hrefWith, useSettings } from '../browser/route';

/** Leads through a list by the `cursor` in the address. */
export function Pager({ next, children }: { next: string | null | undefined; children?: ReactNode }) {
  const cursor = useSettings().get('cursor') ?? undefined;
  // A cursor leads only forward, so the way back is remembered. A shared link goes back to the start.
  const [earlier] = useState(new Map<string, string | undefined>());
  return (
    <nav className="row apart pager" aria-label="Pages">
      <span className="muted small" role="status">
        {children}
      </span>
      <div className="row" onClick={() => scrollTo(0, 0)}>
        {cursor && (
          <a className="button" href={hrefWith({ cursor: earlier.get(cursor) })}>
            {earlier.has(cursor) ? 'Previous' : 'First page'}
          </a>
        )}
        {next && (
          <a
            className="button"
            href={hrefWith({ cursor: next })}
            onClick={() => next === cursor || earlier.set(next, cursor)}
          >
            Next
          </a>
        )}
      </div>
    </nav>
  );
}
