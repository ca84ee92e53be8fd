import type { ReactNode } from 'react';
import type { Query } from '../service/query';
import { explain } from '../service/refusal';

export function Notice({
  tone,
  children,
}: {
  tone: 'good' | 'info' | 'warning' | 'bad';
  children: ReactNode;
}) {
  return (
    <div className={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      {children}
    </div>
  );
}

/** Shows nothing if there is no error. */
export function Failure({ error, retry }: { error: unknown; retry?: () => void }) {
  if (!error) return null;
  return (
    <Notice tone="bad">
      <span>{explain(error)}</span>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </Notice>
  );
}

export function Loading({ children = 'Loading…' }: { children?: ReactNode }) {
  return (
    <p className="loading" role="status">
      {children}
    </p>
  );
}

/** Stands in for an answer that has not come. */
export function Pending({ query }: { query: Query<unknown> }) {
  return query.error ? <Failure error={query.error} retry={query.reload} /> : <Loading />;
}

export function Empty({
  title,
  action,
  children,
}: {
  title: string;
  action?: ReactNode;
  children: ReactNode;
}) {
  return (
    <div className="empty">
      <h2>{title}</h2>
      <p>{children}</p>
      {action && <div className="row">{action}</div>}
    </div>
  );
}
