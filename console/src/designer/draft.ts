import { useEffect, useMemo, useState } from 'react';
import { tabStorage } from '../browser/storage';
import { Source } from './source';

const MOST_UNDOS = 200;
/** Keystrokes closer together than this are undone as one. */
const BURST_MS = 800;

/** What a draft begins from: a text, and its version if it is published. */
interface Origin {
  text: string;
  version: number;
}

interface History {
  origin: Origin;
  texts: string[];
  at: number;
  typedAt?: number;
}

export interface Draft {
  source: Source;
  origin: Origin;
  write: (text: string, how?: 'typed') => void;
  undo: (() => void) | undefined;
  redo: (() => void) | undefined;
}

/** Undo outlives a visit to another page. Only the latest text outlives a reload, since storage is small. */
const histories = new Map<string, History>();

export function forgetDraft(slot: string): void {
  histories.delete(slot);
  tabStorage.write(`history.${slot}`, undefined);
}

/** A definition being worked on, with one undo history for the canvas, the forms and the text. */
export function useDraft(slot: string, latest: Origin): Draft {
  const fresh: History = { origin: latest, texts: [latest.text], at: 0 };
  const [history, setHistory] = useState(
    () => histories.get(slot) ?? tabStorage.readJson<History>(`history.${slot}`) ?? fresh,
  );
  const { origin, texts, at } = history;
  const text = texts[at] ?? '';
  // Only an edit is worth holding on to an old version for.
  if (origin.text !== latest.text && (text === origin.text || text === latest.text)) setHistory(fresh);
  useEffect(() => {
    histories.set(slot, history);
    tabStorage.write(`history.${slot}`, JSON.stringify({ origin, texts: [text], at: 0 }));
  }, [history]);

  const stepTo = (index: number) =>
    index in texts ? () => setHistory({ origin, texts, at: index }) : undefined;
  const write: Draft['write'] = (next, how) => {
    const typedAt = how === 'typed' ? performance.now() : undefined;
    setHistory((before) => {
      if (next === before.texts[before.at]) return before;
      const sameBurst = typedAt !== undefined && typedAt - (before.typedAt ?? -Infinity) < BURST_MS;
      const kept = before.texts.slice(0, before.at + Number(!sameBurst)).slice(-MOST_UNDOS);
      return { origin: before.origin, texts: [...kept, next], at: kept.length, typedAt };
    });
  };
  const source = useMemo(() => new Source(text), [text]);
  return { source, origin, write, undo: stepTo(at - 1), redo: stepTo(at + 1) };
}
