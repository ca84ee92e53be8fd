import { useMemo, useState } from 'react';
import { Source } from './source';

const MOST_UNDOS = 200;
/** Keystrokes closer together than this are undone as one. */
const BURST_MS = 800;

export interface Draft {
  source: Source;
  write: (text: string, how?: 'typed') => void;
  undo: (() => void) | undefined;
  redo: (() => void) | undefined;
}

/** A definition being worked on, with one undo history for the canvas, the forms and the text. */
export function useDraft(initial: () => string): Draft {
  const [{ texts, at }, setHistory] = useState(() => ({ texts: [initial()], at: 0, typedAt: -Infinity }));
  const text = texts[at] ?? '';
  const stepTo = (index: number) =>
    index in texts ? () => setHistory({ texts, at: index, typedAt: -Infinity }) : undefined;

  const write: Draft['write'] = (next, how) => {
    const typedAt = how === 'typed' ? performance.now() : -Infinity;
    setHistory((history) => {
      if (next === history.texts[history.at]) return history;
      const sameBurst = how === 'typed' && typedAt - history.typedAt < BURST_MS;
      const kept = history.texts.slice(0, history.at + Number(!sameBurst)).slice(-MOST_UNDOS);
      return { texts: [...kept, next], at: kept.length, typedAt };
    });
  };
  return {
    source: useMemo(() => new Source(text), [text]),
    write,
    undo: stepTo(at - 1),
    redo: stepTo(at + 1),
  };
}
