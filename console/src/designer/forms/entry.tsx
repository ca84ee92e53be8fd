import type { ReactNode } from 'react';
import { IconButton } from '../../ui/icon';

type EntryProps = { name: string; title: string; onRemove: () => void; children: ReactNode };

/** One of a list of attributes, calendars or rules. */
export function Entry({ name, title, onRemove, children }: EntryProps) {
  return (
    <div className="stack tight rule" role="group" aria-label={name}>
      <div className="row apart">
        <b>{title}</b>
        <IconButton icon="close" label={`Remove ${name}`} onClick={onRemove} />
      </div>
      {children}
    </div>
  );
}
