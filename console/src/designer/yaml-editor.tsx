import { defaultKeymap } from '@codemirror/commands';
import { yaml } from '@codemirror/lang-yaml';
import { HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { Compartment, Transaction } from '@codemirror/state';
import { Decoration, EditorView, keymap, lineNumbers, type ViewUpdate } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { type ReactNode, useEffect, useEffectEvent, useLayoutEffect, useRef } from 'react';
import type { Fault } from 'statebook/client';
import { counted } from '../ui/format';
import { Message } from '../ui/message';
import type { Warning } from './review';
import { covers } from './selection';
import type { Lines } from './source';

const marks = new Compartment();

/** It has no history of its own: the draft has one for all its views. */
const SETUP = [
  yaml(),
  lineNumbers(),
  keymap.of(defaultKeymap),
  marks.of([]),
  EditorView.lineWrapping,
  // Left to replace a selection itself, Chromium adds inline styles, which the policy refuses.
  EditorView.domEventHandlers({
    beforeinput({ inputType, data }, view) {
      if (inputType !== 'insertText' || data === null || view.state.selection.main.empty) return false;
      view.dispatch(view.state.replaceSelection(data));
      return true;
    },
  }),
  EditorView.contentAttributes.of({ 'aria-label': 'Definition in YAML', tabindex: '0' }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.propertyName, color: 'var(--accent)' },
      { tag: tags.string, color: 'var(--good)' },
      { tag: tags.comment, color: 'var(--muted)' },
    ]),
  ),
  EditorView.theme({
    '&': { height: '100%' },
    '.cm-scroller': { font: '12.5px/20px var(--mono)' },
    '.cm-content': { caretColor: 'var(--ink)' },
    '.cm-gutters': { border: 'none', background: 'none', color: 'var(--muted)' },
    '.marked': { background: 'var(--accent-wash)' },
    '.faulty': { background: 'var(--bad-wash)', boxShadow: 'inset 3px 0 var(--bad)' },
  }),
];

interface YamlEditorProps {
  text: string;
  faults: Fault[];
  warnings: Warning[];
  marked: Lines | undefined;
  onChange: (text: string) => void;
  onCaret: (line: number) => void;
}

export function YamlEditor({ text, faults, warnings, marked, onChange, onCaret }: YamlEditorProps) {
  const host = useRef<HTMLDivElement>(null);
  const editor = useRef<EditorView>(undefined);
  const onUpdate = useEffectEvent(({ state, docChanged, selectionSet, transactions }: ViewUpdate) => {
    if (transactions.some((each) => each.annotation(Transaction.remote))) return;
    if (docChanged) onChange(state.doc.toString());
    if (selectionSet) onCaret(state.doc.lineAt(state.selection.main.head).number);
  });
  useLayoutEffect(() => {
    // Only in a shadow root does CodeMirror bring its styles in a way that the Content-Security-Policy allows.
    const root = host.current?.shadowRoot ?? host.current?.attachShadow({ mode: 'open' });
    const extensions = [SETUP, EditorView.updateListener.of((update) => onUpdate(update))];
    const view = (editor.current = new EditorView({ root, parent: root, extensions }));
    return () => view.destroy();
  }, []);

  useLayoutEffect(() => {
    const view = editor.current;
    if (!view) return;
    const annotations = Transaction.remote.of(true);
    if (!view.state.doc.eq(view.state.toText(text))) {
      const changes = view.state.changes({ from: 0, to: view.state.doc.length, insert: text });
      view.dispatch({
        changes,
        annotations,
        selection: { anchor: Math.min(view.state.selection.main.head, changes.newLength) },
      });
    }
    const decorations = EditorView.decorations.compute(['doc'], ({ doc }) =>
      Decoration.set(
        Array.from({ length: doc.lines }, (_, index) => doc.line(index + 1)).flatMap(({ number, from }) => {
          const kind = faults.some(({ line }) => line === number)
            ? 'faulty'
            : covers(marked, number) && 'marked';
          return kind ? Decoration.line({ class: kind }).range(from) : [];
        }),
      ),
    );
    view.dispatch({ effects: marks.reconfigure(decorations) });
  }, [text, JSON.stringify([faults, marked])]);

  const reveal = (line: number, select = false) => {
    const doc = editor.current?.state.doc;
    const anchor = doc?.line(Math.min(line, doc.lines)).to ?? 0;
    editor.current?.scrollDOM.scrollTo({ top: editor.current.lineBlockAt(anchor).top - 120 });
    if (!select) return;
    editor.current?.dispatch({ selection: { anchor } });
    editor.current?.focus();
  };
  useEffect(() => void (marked && !editor.current?.hasFocus && reveal(marked[0])), [marked?.[0]]);

  const list = <Item extends Fault>(label: string, items: Item[], lead: (item: Item) => ReactNode) =>
    items.length > 0 && (
      <ul className={`yaml-faults ${label.toLowerCase()}`} aria-label={label}>
        {items.map((item, index) => (
          <li key={index}>
            <button type="button" onClick={() => reveal(item.line ?? 1, true)}>
              {lead(item)}
              <Message text={item.message} />
            </button>
          </li>
        ))}
      </ul>
    );
  return (
    <div className="yaml">
      <div ref={host} className="yaml-text" />
      {list('Problems', faults, ({ line, path }) => (
        <>
          {line && <b>Line {line}: </b>}
          {path && <code>{path.split('.').at(-1)} </code>}
        </>
      ))}
      {list(
        'Warnings',
        warnings,
        ({ entities }) => entities > 0 && <b>{counted(entities, 'entity')} caught: </b>,
      )}
    </div>
  );
}
