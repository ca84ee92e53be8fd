import { type ReactNode, useEffect, useRef } from 'react';
import type { Query } from '../service/query';
import { explain } from '../service/refusal';
import { Message } from './message';

type NoticeProps = { tone: 'good' | 'info' | 'warning' | 'bad'; children: ReactNode };

export function Notice({ tone, children }: NoticeProps) {
  return (
    <div className={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      {children}
    </div>
  );
}

/** Says what an action did, and takes the focus, because the button that set it off is usually gone. Give it a new `key` each time. */
export function Outcome({ tone = 'good', children }: { tone?: 'good' | 'warning'; children: ReactNode }) {
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => element.current?.focus(), []);
  return (
    <div ref={element} className={`notice ${tone}`} role="status" tabIndex={-1}>
      <span>{children}</span>
    </div>
  );
}

/** Shows nothing if there is no error. */
export function Failure({ error, retry }: { error: unknown; retry?: () => void }) {
  const element = useRef<HTMLDivElement>(null);
  const text = error ? explain(error) : undefined;
  // On a phone, the button that was pressed can be a screen away.
  useEffect(() => void element.current?.scrollIntoView({ block: 'nearest' }), [text]);
  if (text === undefined) return null;
  return (
    <div ref={element} className="notice bad" role="alert">
      <Message text={text} />
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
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

type EmptyProps = { title: string; action?: ReactNode; children: ReactNode };

export function Empty({ title, action, children }: EmptyProps) {
  return (
    <div className="empty">
      <h2>{title}</h2>
      <p>{children}</p>
      {action && <div className="row">{action}</div>}
    </div>
  );
}

/** A page's heading, which is also the title of its tab, with its tools beside it. */
export function PageHead({ title, children }: { title: string; children?: ReactNode }) {
  return (
    <header className="row apart page-head">
      <title>{`${title} · Statebook`}</title>
      <h1>{title}</h1>
      {children}
    </header>
  );
}
