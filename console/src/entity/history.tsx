import { useEffect, useState } from 'react';
import { flushSync } from 'react-dom';
import type { Entity, FeedEvent, Json } from 'statebook/client';
import { Approvers, Marks, Step as StepChips } from '../machine/change-summary';
import { DataValue } from '../machine/data-value';
import type { Outline } from '../machine/outline';
import { useSession } from '../service/session';
import { Card, Fact } from '../ui/card';
import { Outcome } from '../ui/notices';
import { Time, useTimeFormat } from '../ui/time';
import { counted, formatDuration, textOf } from '../ui/format';
import { AmendDialog } from './amend-dialog';
import { hrefOfVersion } from './moment-picker';
import { ProofDialog } from './proof-dialog';
import type { Step } from './timeline';

const AT_ONCE = 100;
/** A smaller gap between occurring and being recorded is not worth a remark. */
const LATE_MS = 60_000;

const HEADLINES: Record<FeedEvent['type'], string> = {
  Created: 'Created',
  Transitioned: 'Moved',
  Voted: 'Approval given',
  VoteWithdrawn: 'Approval withdrawn',
  DataChanged: 'Data changed',
  Locked: 'Locked',
  Unlocked: 'Unlocked',
  Paused: 'Paused',
  Resumed: 'Resumed',
  Archived: 'Archived',
  Restored: 'Restored',
  Held: 'Put under a legal hold',
  Released: 'Released from its legal hold',
  Erased: 'Personal data erased',
  Amended: 'Amendment',
  Reconciled: 'Column set back to history',
  Purged: 'Purged',
  EventsRemoved: 'Events removed',
  DefinitionPublished: 'Definition published',
};

interface Entry {
  event: FeedEvent;
  edits: { name: string; before: Json | undefined; after: Json }[];
}

interface HistoryProps {
  outline: Outline;
  events: FeedEvent[];
  timeline: Step[];
  /** As the page shows it. */
  entity: Entity | undefined;
  past: boolean;
}

/** Who did what, when and why, newest first. */
export function History({ outline, events, timeline, entity, past }: HistoryProps) {
  const [most, setMost] = useState(AT_ONCE);
  const [amending, setAmending] = useState<{ entity: Entity; step?: Step }>();
  const [amendedAt, setAmendedAt] = useState<number>();
  const [isProving, setProving] = useState(false);
  // Paper has no button for the earlier events.
  useEffect(() => {
    const showAll = () => flushSync(() => setMost(Infinity));
    addEventListener('beforeprint', showAll);
    return () => removeEventListener('beforeprint', showAll);
  }, []);
  const fields = outline.fields.filter(({ kind }) => kind !== 'net');
  const amend =
    useSession().may('admin') && entity && !past && fields.length > 0
      ? (step?: Step) => setAmending({ entity, step })
      : undefined;
  const onAmended = () => {
    setAmending(undefined);
    setAmendedAt(Date.now());
  };
  return (
    <Card
      title="History"
      tools={
        <>
          <span className="muted small">{counted(events.length, 'event')}</span>
          {amend && <button onClick={() => amend()}>Add a missed step…</button>}
          <button onClick={() => print()}>Print</button>
          {entity && <button onClick={() => setProving(true)}>Proof…</button>}
        </>
      }
    >
      {amendedAt && (
        <div className="padded">
          <Outcome key={amendedAt}>The amendment is recorded.</Outcome>
        </div>
      )}
      <ol className="history">
        {entriesOf(events)
          .slice(-most)
          .reverse()
          .map((entry) => (
            <HistoryEntry
              key={entry.event.version}
              outline={outline}
              {...entry}
              steps={timeline.filter(({ version }) => version === entry.event.version)}
              current={entry.event.version === entity?.version}
              onAmend={amend}
            />
          ))}
      </ol>
      {events.length > most && (
        <div className="padded">
          <button onClick={() => setMost(most + AT_ONCE)}>Show earlier events</button>
        </div>
      )}
      {isProving && entity && <ProofDialog entity={entity} onClose={() => setProving(false)} />}
      {amending && (
        <AmendDialog
          entity={amending.entity}
          step={amending.step}
          fields={fields}
          onAmended={onAmended}
          onClose={() => setAmending(undefined)}
        />
      )}
    </Card>
  );
}

/** An event holds only new values. The old ones come from folding those before it. */
function entriesOf(events: FeedEvent[]): Entry[] {
  const data = new Map<string, Json>();
  return events.map((event) => {
    const edits = Object.entries(event.data ?? {}).map(([name, after]) => ({
      name,
      before: data.get(name),
      after,
    }));
    for (const { name, after } of edits) data.set(name, after);
    return { event, edits };
  });
}

interface HistoryEntryProps extends Entry {
  outline: Outline;
  /** The changes that are known by this event's version, as they stand now. */
  steps: Step[];
  current: boolean;
  onAmend: ((step: Step) => void) | undefined;
}

function HistoryEntry({ outline, event, edits, steps, current, onAmend }: HistoryEntryProps) {
  const { version, changes, actor, via, comment, meta, recordedAt, forced, imported } = event;
  const violation = steps.some((step) => step.violation && !step.void);
  const [only] = steps.length === 1 && !event.amendment ? steps : [];
  // An amendment's own `occurredAt` only keeps the entity's events in order. It was made when it was recorded.
  const occurredAt = event.amendment ? recordedAt : (only ?? event).occurredAt;
  const notes = Object.entries({ input: event.input, meta }).filter(([, value]) => value);
  const format = useTimeFormat();
  const backdated =
    !imported && !event.amendment && Date.parse(recordedAt) - Date.parse(event.occurredAt) > LATE_MS;
  const standing = steps.map((step) => (step.void ? (step.recorded ?? step) : step));
  const named = [...standing, ...(event.votes ?? [])].flatMap(({ transition }) => transition ?? []);
  const transitions = [...new Set(named)].join(', ');
  const headline = [
    (event.amendment ?? event.votes ?? !transitions) && headlineOf(event),
    transitions,
  ].filter(Boolean);
  return (
    <li aria-current={current || undefined} data-odd={forced ?? violation}>
      <a
        className="version"
        href={hrefOfVersion(version)}
        aria-label={`Show version ${version}`}
        title={`Show version ${version}`}
      >
        {version}
      </a>
      <div className="stack tight history-entry">
        <div className="row apart">
          <span className="row tight">
            <span>
              <b>{headline.join(': ')}</b>
              {event.until && (
                <>
                  {' '}
                  until <Time at={event.until} />
                </>
              )}
              {actor && <span className="muted"> by </span>}
              {actor?.id}
              {via && via !== actor?.id && <span className="muted"> through {via}</span>}
            </span>
            <Marks
              {...event}
              violation={violation}
              skippedCooldown={changes.some((change) => change.skippedCooldown)}
              skippedApprovals={changes.some((change) => change.skippedApprovals)}
              amended={steps.some((step) => step.amended ?? step.void)}
            />
          </span>
          <span className="row tight muted small">
            {backdated && (
              <span className="badge" title={`Recorded ${format(recordedAt, 'second')}`}>
                backdated
              </span>
            )}
            <Time at={occurredAt} precision="second" />
          </span>
        </div>
        {steps.map((step) => (
          <StepSummary
            key={step.field}
            outline={outline}
            step={step}
            showsTime={step.occurredAt !== occurredAt}
            onAmend={onAmend}
          />
        ))}
        {comment && <blockquote>{comment}</blockquote>}
        {(edits.length > 0 || notes.length > 0) && (
          <dl className="facts small">
            {edits.map(({ name, before = null, after }) => (
              <Fact key={name} name={name}>
                {before !== null && (
                  <del>
                    <DataValue of={outline} name={name} value={before} />
                  </del>
                )}{' '}
                {after === null ? (
                  <i className="muted">removed</i>
                ) : (
                  <DataValue of={outline} name={name} value={after} />
                )}
              </Fact>
            ))}
            {notes.map(([name, value]) => (
              <Fact key={name} name={name}>
                <code>{textOf(value)}</code>
              </Fact>
            ))}
          </dl>
        )}
      </div>
    </li>
  );
}

function headlineOf({ type, version, amendment }: FeedEvent): string {
  if (!amendment) return HEADLINES[type];
  if (amendment.version === version) return 'Added a missed step';
  if (amendment.undoes) return `Took back version ${amendment.undoes}`;
  return `${amendment.void ? 'Voided' : 'Amended'} version ${amendment.version}`;
}

interface StepSummaryProps {
  outline: Outline;
  step: Step;
  showsTime: boolean;
  onAmend: ((step: Step) => void) | undefined;
}

/** A change as it stands, and under it what was first recorded, if an amendment has said otherwise. */
function StepSummary({ outline: { fields }, step, showsTime, onAmend }: StepSummaryProps) {
  const field = fields.find(({ name }) => name === step.field);
  const was = step.void ? (step.recorded ?? step) : step.amended && step.recorded;
  return (
    <>
      <div className="row tight">
        {(fields.length > 1 || !field) && <span className="muted small">{field?.label ?? step.field}</span>}
        {step.void ? <i className="muted">Did not happen.</i> : <StepChips field={field} change={step} />}
        {!step.void && step.durationMs !== null && (
          <span className="muted small">after {formatDuration(step.durationMs)}</span>
        )}
        {!step.void && <Approvers {...step} />}
        {!step.void && showsTime && (
          <span className="muted small">
            on <Time at={step.occurredAt} precision="second" />
          </span>
        )}
        {onAmend && field && field.kind !== 'net' && !step.internal && (
          <button
            className="quiet amend"
            aria-label={`Amend version ${step.version}${fields.length > 1 ? ` of ${field.label}` : ''}`}
            onClick={() => onAmend(step)}
          >
            Amend…
          </button>
        )}
      </div>
      {was && (
        <div className="row tight small was">
          First recorded as{' '}
          <del>
            {!step.void && was.transition && was.transition !== step.transition && `${was.transition}: `}
            <StepChips field={field} change={was} /> on <Time at={was.occurredAt} precision="second" />
          </del>
        </div>
      )}
    </>
  );
}
