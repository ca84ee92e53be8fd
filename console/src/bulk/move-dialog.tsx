import { skipToken, useQuery } from '@tanstack/react-query';
import { useEffect, useRef, useState } from 'react';
import type { BulkProgress, BulkResult } from 'statebook/client';
import { AttributeInputs, type Typed, valuesOf } from '../machine/attribute-inputs';
import { FieldSelect } from '../machine/field-tabs';
import { FinalWarning } from '../machine/final-warning';
import { machinesOf, type Outline, stateNamed } from '../machine/outline';
import { StateToggles } from '../machine/state-chip';
import { useSettled } from '../service/action';
import { useSession } from '../service/session';
import { Dialog } from '../ui/dialog';
import { Check, CommentInput, type Choice, Select, toggled } from '../ui/form';
import { Failure, Notice } from '../ui/notices';
import { counted, formatCount } from '../ui/format';
import { Refusals } from './refusals';
import { moveSelection, type Selection } from './selection';
import { waysOf, wayToMarking } from './ways';

/** What a move did, in words. One that was stopped has no result. */
export interface Moved {
  text: string;
  result?: BulkResult;
}

interface MoveDialogProps {
  outline: Outline;
  selection: Selection;
  onMoved: (moved: Moved) => void;
  onClose: () => void;
}

/** Moves many entities, after a dry run has shown which would be refused and why. Closing it stops either run. */
export function MoveDialog({ outline, selection, onMoved, onClose }: MoveDialogProps) {
  const { may, actor } = useSession();
  const machines = machinesOf(outline);
  const [field, setField] = useState(machines[0]);
  const mustForce = !may('write');
  const [force, setForce] = useState(mustForce);
  const [places, setPlaces] = useState<string[]>([]);
  const [key, setKey] = useState('');
  const [typed, setTyped] = useState<Typed>({});
  const [comment, setComment] = useState('');
  const ways = field ? waysOf(field, force, outline.fields.length > 1) : [];
  const net = force && field?.kind === 'net' ? field : undefined;
  const way = net ? wayToMarking(net, places) : ways.find((each) => each.key === key);
  const body = way && { ...way.move, actor, force: force || undefined };
  const input = () => (way?.inputs.length ? valuesOf(way.inputs, typed) : undefined);

  const [progress, setProgress] = useState<BulkProgress>();
  const asked = JSON.stringify([body, typed]);
  const isSettled = useSettled(asked, 250) === asked;
  const preview = useQuery({
    queryKey: ['bulk preview', selection, asked],
    // The form asks for the comment, so a stand-in is sent.
    queryFn:
      body && isSettled
        ? ({ signal }) =>
            moveSelection(
              selection,
              { ...body, input: input(), comment: 'A preview', dryRun: true },
              { signal, onProgress: setProgress },
            )
        : skipToken,
  });
  const result = preview.data;
  const running = useRef<AbortController>(undefined);
  const [tried, setTried] = useState<BulkProgress>();
  useEffect(() => () => running.current?.abort(), []);
  const move = async (idempotencyKey: string) => {
    const { signal } = (running.current = new AbortController());
    const onProgress = (next: BulkProgress) =>
      setTried((before) => (before && before.done > next.done ? before : next));
    onProgress({ done: 0, total: result?.changed ?? 0 });
    const moved = await moveSelection(
      selection,
      { ...body, input: input(), comment: comment || undefined, idempotencyKey },
      { onProgress, signal },
    );
    onMoved({ text: accountOf(moved, result ?? moved), result: moved });
  };
  const close = () => {
    if (!tried || !result) return onClose();
    const least = Math.max(0, tried.done - result.refused - result.unchanged);
    const some =
      least > 0
        ? `At least ${formatCount(least)} of ${formatCount(result.changed)} have moved`
        : 'Some may have moved';
    onMoved({ text: `The move was stopped. ${some}, and that is not undone.` });
  };

  const landings = machines.flatMap((each) =>
    Object.entries(result?.destinations?.[each.name] ?? {}).flatMap(([name, count]) => {
      const state = stateNamed(each, name);
      return state ? { state, count } : [];
    }),
  );
  const shownProgress = preview.isFetching ? progress : tried;
  return (
    <Dialog
      title={
        selection.ids
          ? `Move ${counted(selection.ids.length, 'entity')}`
          : `Move all that match${selection.except?.length ? ` but ${selection.except.length}` : ''}`
      }
      confirm={{
        label: result ? `Move ${formatCount(result.changed)}` : 'Move',
        run: move,
        disabled: !result?.changed,
        dangerous: force || landings.some(({ state }) => state.final),
      }}
      onClose={close}
    >
      <FieldSelect fields={machines} current={field} onChoose={(next) => (setField(next), setPlaces([]))} />
      {net ? (
        <div className="labelled">
          <span>Places</span>
          <StateToggles
            field={net}
            label="Places"
            on={places}
            onToggle={(name) => setPlaces(toggled(places, name))}
          />
          <small>Choose every place that each entity is to be in. It leaves all the others.</small>
        </div>
      ) : (
        <Select
          label="Transition"
          required
          value={way?.key ?? ''}
          none="Choose one"
          choices={ways.map((each): Choice => [each.key, each.label])}
          onChange={setKey}
        />
      )}
      {mustForce && <p className="muted">Your key may only force a move, past guards, pauses and locks.</p>}
      {may('admin') && !mustForce && (
        <Check label="Force it, past the map, guards, pauses and locks" checked={force} onChange={setForce} />
      )}
      <AttributeInputs attributes={way?.inputs ?? []} typed={typed} onChange={setTyped} />
      <CommentInput required={way?.needsComment ?? false} value={comment} onChange={setComment} />
      <FinalWarning targets={landings.map(({ state }) => state)} />
      {Boolean(result?.held) && (
        <Notice tone="warning">
          {counted(result?.held ?? 0, 'of them is', 'of them are')} paused or locked, and would be moved all
          the same.
        </Notice>
      )}
      <Failure error={preview.error} />
      <div role="status" aria-label="Preview">
        {shownProgress ? (
          <>
            {preview.isFetching ? 'Trying' : 'Moving'}: {formatCount(shownProgress.done)} of{' '}
            {formatCount(shownProgress.total)}
            <progress aria-label="Progress" value={shownProgress.done} max={shownProgress.total || 1} />
          </>
        ) : (
          result && (
            <b>
              {formatCount(result.changed - (result.voted ?? 0))} would move
              {Boolean(result.voted) &&
                `, ${formatCount(result.voted ?? 0)} would get your approval and wait for more`}
              {result.unchanged > 0 && `, ${formatCount(result.unchanged)} would stay as they are`},{' '}
              {formatCount(result.refused)} would be refused.
              {landings.map(({ state, count }) => ` ${formatCount(count)} would end in ${state.label}.`)}
            </b>
          )
        )}
      </div>
      {!selection.ids && (
        <p className="muted">
          The filter is applied again when you confirm. If entities have changed by then, more or fewer will
          move.
        </p>
      )}
      {result && <Refusals model={selection.model} result={result} />}
    </Dialog>
  );
}

/** A second try counts only what the first left undone, so the rest of what was foreseen is accounted for too. */
function accountOf({ changed, voted = 0, refused }: BulkResult, foreseen: BulkResult): string {
  const before = foreseen.changed + foreseen.refused - changed - refused;
  return [
    (changed > 0 || before <= 0) && `Moved ${counted(changed - voted, 'entity')}.`,
    voted > 0 && `${formatCount(voted)} got your approval, and wait for more.`,
    before > 0 && `${counted(before, 'entity')} had already changed, by an earlier try or by somebody else.`,
    refused > 0 && `${formatCount(refused)} refused.`,
  ]
    .filter(Boolean)
    .join(' ');
}
