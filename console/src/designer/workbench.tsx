import { type KeyboardEvent, type ReactNode, useMemo, useState } from 'react';
import type { Fault } from 'statebook/client';
import { adjust, useSettings } from '../browser/route';
import { Canvas } from '../diagram/canvas';
import type { Point } from '../diagram/curves';
import { useLayout } from '../diagram/diagram';
import { useFolding } from '../diagram/folding';
import { type Arrow, arrowsOf, type Graph, type Edge, type Tone } from '../diagram/graph';
import { rearranged } from '../diagram/layout';
import { PictureButtons } from '../diagram/picture';
import { FieldTabs, useMachines } from '../machine/field-tabs';
import { everyState, type Field, machinesOf, type Outline, outlineOf, stateNamed } from '../machine/outline';
import { explain } from '../service/refusal';
import { Icon, IconButton } from '../ui/icon';
import { Notice } from '../ui/notices';
import { formatCount } from '../ui/format';
import { useSize } from '../ui/size';
import { DefinitionFiles } from './definition-files';
import './designer.css';
import type { Draft } from './draft';
import { addState, append, fieldPath } from './edits';
import { ModelForm, StateForm } from './forms/inspector';
import { type Designer, DesignerContext } from './forms/context';
import type { Warning } from './review';
import { linesOf, type Selection, selectionAt, stateAt } from './selection';
import { StepsDialog } from './steps-dialog';
import { useTraffic } from './traffic';
import { TransitionForm } from './forms/transition-form';
import { YamlEditor } from './yaml-editor';

interface WorkbenchProps {
  draft: Draft;
  faults: Fault[];
  warnings?: Warning[];
  /** The model as history knows it, if there is a history. */
  stored: Outline | undefined;
  /** The model whose traffic shapes the layout, as it does on the model's page. */
  published?: Outline;
  /** What comes of the draft, such as a button to publish it. */
  children?: ReactNode;
}

/** Forms, canvas and YAML: three views of one draft. */
export function Workbench({ draft, faults, warnings = [], stored, published, children }: WorkbenchProps) {
  const { source } = draft;
  const broken = source.faults.length > 0;
  // While the text does not parse, the canvas and the forms rest on the last version that did.
  const [readable, setReadable] = useState(source);
  if (!broken && readable !== source) setReadable(source);

  const outline = useMemo(() => outlineOf(readable.value), [readable]);
  const [machines, field] = useMachines(outline);
  const isReviewing = useSettings().has('review');
  const [selection, select] = useState<Selection>();
  const [moved, setMoved] = useState<ReadonlyMap<string, Point>>(new Map());
  const [showsYaml, showYaml] = useState(true);
  const [objection, object] = useState<string>();

  const apply: Designer['apply'] = (edit, next) => {
    try {
      if (broken) return object('Mend the YAML first: it cannot be read as it is.');
      draft.write(source.edited(edit));
      object(undefined);
      if (next !== undefined) select(next ?? undefined);
    } catch (error) {
      object(explain(error));
    }
  };
  const connect = (from: string, to: string) =>
    field &&
    apply(append(fieldPath(field, 'transitions'), { from, to }), {
      kind: 'transition',
      index: field.transitions.length,
    });
  const add = (to: Field) => {
    const name = unusedName(to);
    apply(addState(to, name), { kind: 'state', name });
  };

  const known = published && machinesOf(published).find(({ name }) => name === field?.name);
  const traffic = useTraffic(known && published.model, field?.name);
  const atFault = faults.flatMap(({ line }) =>
    field && line && !broken ? (selectionAt(source, field, line) ?? []) : [],
  );
  const doubts = warnings.flatMap(({ line, path, entities }) => {
    const about = field && !broken && (stateAt(field, path) ?? (line && selectionAt(source, field, line)));
    return about ? { about, entities } : [];
  });
  const [graph, fold] = useFolding(graphOf(field, traffic, selection, atFault, doubts));
  const [frame, size] = useSize();
  const layout = rearranged(useLayout(graph, size.width > 1.6 * size.height ? 'x' : 'y'), graph, moved);
  const state =
    selection?.kind === 'state' && field
      ? everyState(field).find(({ name }) => name === selection.name)
      : undefined;
  const transition = selection?.kind === 'transition' ? field?.transitions[selection.index] : undefined;

  // Another click on an arrow goes on to the next of the transitions that share it.
  const pickArrow = ({ transitions: ways }: Arrow) =>
    select({ kind: 'transition', index: ways[ways.indexOf(transition?.index ?? -1) + 1] ?? ways[0] ?? 0 });
  const shortcut = (event: KeyboardEvent) => {
    const key = event.key.toLowerCase();
    if (
      !(event.ctrlKey || event.metaKey) ||
      (key !== 'z' && key !== 'y') ||
      event.target instanceof HTMLInputElement
    )
      return;
    event.preventDefault();
    (key === 'y' || event.shiftKey ? draft.redo : draft.undo)?.();
  };

  return (
    <div className="card workbench" data-yaml={showsYaml} tabIndex={-1} onKeyDown={shortcut}>
      <div className="row apart workbench-bar">
        <div className="row tight">
          <button disabled={!field} onClick={() => field && add(field)}>
            <Icon name="plus" />
            Add state
          </button>
          <IconButton icon="undo" label="Undo" disabled={!draft.undo} onClick={draft.undo} />
          <IconButton icon="redo" label="Redo" disabled={!draft.redo} onClick={draft.redo} />
          <button className="quiet" disabled={moved.size === 0} onClick={() => setMoved(new Map())}>
            Auto-layout
          </button>
          {known?.kind === 'machine' && (
            <button className="quiet" onClick={() => adjust({ review: 'steps' })}>
              Steps taken…
            </button>
          )}
          <button className="quiet" aria-pressed={showsYaml} onClick={() => showYaml(!showsYaml)}>
            YAML
          </button>
          <PictureButtons graph={unmarked(graph)} layout={layout} name={outline.model} />
          <DefinitionFiles draft={draft} name={outline.model} onFailure={object} />
        </div>
        <div className="row">{children}</div>
      </div>
      <div className="workbench-canvas" ref={frame}>
        {size.width > 0 && (
          <Canvas
            key={field?.name}
            graph={graph}
            layout={layout}
            frame={size}
            onFold={fold}
            editing={{
              onPickState: (name) => select({ kind: 'state', name }),
              onPickArrow: pickArrow,
              onPickNothing: () => select(undefined),
              onMove: (name, to) => setMoved(new Map(moved).set(name, to)),
              onConnect: connect,
            }}
          />
        )}
        <div className="workbench-overlay">
          <FieldTabs
            fields={machines}
            current={field}
            onChoose={(name) => {
              adjust({ field: name });
              select(undefined);
              setMoved(new Map());
            }}
          />
          {objection && (
            <Notice tone="bad">
              <span>{objection}</span>
              <IconButton icon="close" label="Dismiss" onClick={() => object(undefined)} />
            </Notice>
          )}
        </div>
      </div>
      <section className="inspector stack" aria-label="Inspector">
        {(state ?? transition) && (
          <IconButton icon="close" label="Back to the model" onClick={() => select(undefined)} />
        )}
        <DesignerContext value={{ apply, select, connect, object }}>
          {field && state ? (
            <StateForm
              field={field}
              state={state}
              stored={stored?.fields.find(({ name }) => name === field.name)}
            />
          ) : field && transition ? (
            <TransitionForm
              key={transition.index}
              field={field}
              transition={transition}
              definition={readable.value}
            />
          ) : (
            <ModelForm definition={readable.value} field={field} named={stored !== undefined} />
          )}
        </DesignerContext>
      </section>
      {published && field && known?.kind === 'machine' && isReviewing && (
        <StepsDialog
          model={published.model}
          field={field}
          onKeep={(edit) => apply(edit, null)}
          onClose={() => adjust({ review: undefined })}
        />
      )}
      <YamlEditor
        text={source.text}
        faults={faults}
        warnings={warnings}
        marked={field && selection && !broken ? linesOf(source, field, selection) : undefined}
        onChange={(text) => draft.write(text, 'typed')}
        onCaret={(line) => field && !broken && select(selectionAt(source, field, line))}
      />
    </div>
  );
}

function graphOf(
  field: Field | undefined,
  traffic: Edge[],
  selection: Selection | undefined,
  atFault: Selection[],
  doubts: { about: Selection; entities: number }[],
): Graph {
  if (!field) return { boxes: [], arrows: [] };
  const toneOf = (is: (each: Selection) => boolean): Tone =>
    atFault.some(is)
      ? 'faulty'
      : selection && is(selection)
        ? 'strong'
        : doubts.some(({ about }) => is(about))
          ? 'doubtful'
          : 'plain';
  const flagOf = (name: string) => {
    const doubt = doubts.find(({ about }) => about.kind === 'state' && about.name === name);
    return doubt && (doubt.entities > 0 ? `${formatCount(doubt.entities)} caught` : 'warning');
  };
  return {
    boxes: everyState(field).map((state) => ({
      state,
      flag: flagOf(state.name),
      tone: toneOf((each) => each.kind === 'state' && each.name === state.name),
    })),
    arrows: arrowsOf(field, traffic)
      .filter(({ transitions }) => transitions.length > 0)
      .map((arrow) => ({
        ...arrow,
        tone: toneOf((each) => each.kind === 'transition' && arrow.transitions.includes(each.index)),
      })),
  };
}

/** Without what is selected or at fault, for a picture. */
function unmarked({ boxes, arrows }: Graph): Graph {
  return {
    boxes: boxes.map(({ state, fold }) => ({ state, fold })),
    arrows: arrows.map((arrow) => ({ ...arrow, tone: undefined })),
  };
}

function unusedName(field: Field): string {
  for (let n = field.states.length + 1; ; n++) if (!stateNamed(field, `state${n}`)) return `state${n}`;
}
