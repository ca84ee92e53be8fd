import { Fragment, useId, useState } from 'react';
import type { Blocker, Entity, TransitionBody } from 'statebook/client';
import { AttributeInputs, type Typed, valueOf, valuesOf } from '../machine/attribute-inputs';
import { FinalWarning } from '../machine/final-warning';
import { EntityLink } from '../machine/links';
import { namesOf } from '../machine/untyped';
import { machinesOf, type Outline } from '../machine/outline';
import { StateChip } from '../machine/state-chip';
import { useAction, useSettled } from '../service/action';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client, useSession } from '../service/session';
import { Card } from '../ui/card';
import { Dialog } from '../ui/dialog';
import { TextInput } from '../ui/form';
import { counted } from '../ui/format';
import { Icon, IconButton } from '../ui/icon';
import { Message } from '../ui/message';
import { Failure, Loading, Outcome } from '../ui/notices';
import { useNow } from '../ui/time';
import { destinationsOf, type Offer, offersOf } from './offer';
import { useSeenEntity } from './seen-entity';

const RECHECK_MS = 15_000;

export function Transitions({ outline, entity }: { outline: Outline; entity: Entity }) {
  const { model, id, version } = entity;
  const { may, actor, self } = useSession();
  const action = useAction(version);
  const [asking, setAsking] = useState<Offer>();
  // It is shown until the entity has gone past the version that it speaks of.
  const [outcome, setOutcome] = useState<{ done?: string; version: number }>();
  // Guards also read the clock and other entities, so any event or mere time can change the answer.
  const period = Math.floor(useNow() / RECHECK_MS);
  const query = useQuery(
    ['offers', model, id, version, actor, period],
    async () => ({
      ...entity,
      offers: offersOf(outline, entity, await client.transitions(model, id, actor)),
    }),
    () => true,
  );
  const layout = JSON.stringify(query.data?.state ?? entity.state);
  const busy = useSettled(layout) !== layout || query.data?.version !== version;
  if (machinesOf(outline).length === 0) return null;

  const take = async (offer: Offer, body: TransitionBody) => {
    const result = await client.transition(model, id, { ...offer.move, ...body });
    const done =
      offer.approvals && result.changes.length === 0
        ? 'Your approval is recorded.'
        : `Moved to ${destinationsOf(outline, offer, result).join(' and ')}.`;
    setOutcome({ done, version: result.entity.version });
    setAsking(undefined);
  };
  const takeAtOnce = (offer: Offer) =>
    action.run((idempotencyKey) =>
      take(offer, { actor, expectedVersion: version, idempotencyKey }).catch(async (error: unknown) => {
        if (problemIn(error)?.code !== 'version_conflict') throw error;
        setOutcome({ version: (await client.get(model, id)).version });
      }),
    );
  const withdraw = (transition: string) =>
    action.run(async (idempotencyKey) => {
      const result = await client.withdrawApproval(model, id, transition, { actor, idempotencyKey });
      setOutcome({ done: 'Your approval is withdrawn.', version: result.entity.version });
    });
  const isBusy = busy || action.busy || version < (outcome?.version ?? 0);
  const failure = action.error ?? query.error;

  return (
    <Card title="Transitions">
      {(failure || (outcome && outcome.version >= version)) && (
        <div className="padded">
          {failure ? (
            <Failure error={failure} />
          ) : (
            <Outcome key={outcome?.version} tone={outcome?.done ? 'good' : 'warning'}>
              {outcome?.done ??
                'Somebody else changed this first, so nothing was done. The page now shows where it stands.'}
            </Outcome>
          )}
        </div>
      )}
      {!query.data && !failure && <Loading />}
      {query.data?.offers.length === 0 && <p className="padded muted">No transition leads on from here.</p>}
      <ul className="rows">
        {query.data?.offers.map((offer, index) => (
          <OfferRow
            key={index}
            offer={offer}
            offered={may('write')}
            busy={isBusy}
            onTake={() => takeAtOnce(offer)}
            onAsk={() => setAsking(offer)}
            onWithdraw={
              self && offer.approvals?.approvedBy.includes(self.id) ? () => withdraw(offer.name) : undefined
            }
          />
        ))}
      </ul>
      {asking && (
        <AskDialog entity={entity} offer={asking} onTake={take} onClose={() => setAsking(undefined)} />
      )}
    </Card>
  );
}

interface OfferRowProps {
  offer: Offer;
  offered: boolean;
  busy: boolean;
  onTake: () => void;
  onAsk: () => void;
  /** Given if the reader has voted for it. */
  onWithdraw: (() => void) | undefined;
}

function OfferRow({ offer, offered, busy, onTake, onAsk, onWithdraw }: OfferRowProps) {
  const { results, label, blockers, approvals } = offer;
  const description = useId();
  const blocked = blockers.length > 0;
  const asks =
    offer.needsComment ||
    offer.takesAnyInput ||
    offer.inputs.length > 0 ||
    offer.targets.some(({ final }) => final);
  return (
    <li className="offer">
      {offered ? (
        <button
          disabled={blocked}
          aria-disabled={busy || undefined}
          aria-describedby={description}
          onClick={busy ? undefined : asks ? onAsk : onTake}
        >
          {label}
          {asks && '…'}
        </button>
      ) : (
        <b>{label}</b>
      )}
      <div id={description} className="offer-target">
        <span className="row tight">
          <Icon name="arrow" />
          {results.map(({ field, to }) => (
            <Fragment key={field?.name}>
              {results.length > 1 && <span className="muted small">{field?.label}</span>}
              <StateChip field={field} value={field?.kind === 'net' ? namesOf(to) : to} />
            </Fragment>
          ))}
        </span>
        {approvals && (
          <p className="small">
            {approvals.approvedBy.length} of {counted(approvals.count, 'approval')}
            {approvals.approvedBy.length > 0 && `: ${approvals.approvedBy.join(', ')}`}
          </p>
        )}
        {blocked && <Blockers blockers={blockers} />}
      </div>
      {offered && onWithdraw && (
        <button
          aria-label={`Withdraw my approval of ${label}`}
          aria-disabled={busy || undefined}
          onClick={busy ? undefined : onWithdraw}
        >
          Withdraw
        </button>
      )}
      {offered && !blocked && !asks && (
        <IconButton icon="comment" label={`${label} with a comment`} disabled={busy} onClick={onAsk} />
      )}
    </li>
  );
}

function Blockers({ blockers }: { blockers: Blocker[] }) {
  return (
    <ul className="blockers">
      {blockers.map(({ code, message, components }, index) => (
        <li key={index} title={code}>
          <Message text={message} />
          {components?.map(({ model, id, blockers: own }) => (
            <div key={`${model}/${id}`} className="blockers-child">
              <EntityLink model={model} id={id} />
              <Blockers blockers={own} />
            </div>
          ))}
        </li>
      ))}
    </ul>
  );
}

interface AskDialogProps {
  entity: Entity;
  offer: Offer;
  onTake: (offer: Offer, body: TransitionBody) => Promise<void>;
  onClose: () => void;
}

function AskDialog({ entity, offer, onTake, onClose }: AskDialogProps) {
  const { send } = useSeenEntity(entity);
  const { label, inputs, takesAnyInput, needsComment } = offer;
  const [typed, setTyped] = useState<Typed>({});
  const [json, setJson] = useState('');
  const input = () =>
    inputs.length > 0 ? valuesOf(inputs, typed) : json ? valueOf('json', json, 'Input') : undefined;
  const run = (key: string, comment: string) =>
    send(key, (details) => onTake(offer, { comment: comment || undefined, input: input(), ...details }));
  return (
    <Dialog title={label} needsComment={needsComment} confirm={{ label: 'Confirm', run }} onClose={onClose}>
      <FinalWarning targets={offer.targets} />
      <AttributeInputs attributes={inputs} typed={typed} onChange={setTyped} />
      {takesAnyInput && (
        <TextInput
          label="Input"
          hint="As JSON. This transition's rules read it."
          value={json}
          onChange={setJson}
        />
      )}
    </Dialog>
  );
}
