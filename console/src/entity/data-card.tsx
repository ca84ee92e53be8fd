import { useState } from 'react';
import type { Entity, Json, JsonObject } from 'statebook/client';
import { AttributeInputs, type Typed, valueOf, valuesOf } from '../machine/attribute-inputs';
import { DataValue } from '../machine/data-value';
import { EntityLink } from '../machine/links';
import { frozenIn, type Outline, stateNamed } from '../machine/outline';
import { placesIn } from '../machine/state-chip';
import { isRecord } from '../machine/untyped';
import { client, useSession } from '../service/session';
import { Card, Fact } from '../ui/card';
import { Dialog } from '../ui/dialog';
import { Check, TextArea } from '../ui/form';
import { textOf } from '../ui/format';
import { changesOf, useSeenEntity } from './seen-entity';

interface DataProps {
  outline: Outline;
  entity: Entity;
}

export function DataCard({ outline, entity, past }: DataProps & { past: boolean }) {
  const { data, parent } = entity;
  const { may } = useSession();
  const mayEdit = (may('write') || may('admin')) && !past;
  const [isEditing, setEditing] = useState(false);
  const entries = Object.entries(data);
  const isEmpty = entries.length === 0 && !parent;
  if (isEmpty && !mayEdit) return null;
  return (
    <Card title="Data" tools={mayEdit && <button onClick={() => setEditing(true)}>Edit…</button>}>
      {isEmpty ? (
        <p className="padded muted">It has no data.</p>
      ) : (
        <dl className="facts padded">
          {parent && (
            <Fact name="Part of">
              <EntityLink {...parent} />
            </Fact>
          )}
          {entries.map(([name, value]) => (
            <Fact key={name} name={name}>
              <DataValue of={outline} name={name} value={value} />
            </Fact>
          ))}
        </dl>
      )}
      {isEditing && <EditDialog outline={outline} entity={entity} onClose={() => setEditing(false)} />}
    </Card>
  );
}

function EditDialog({
  outline: { attributes, fields },
  entity: opened,
  onClose,
}: DataProps & { onClose: () => void }) {
  const { may } = useSession();
  const { entity, send } = useSeenEntity(opened);
  const mustForce = !may('write');
  const [force, setForce] = useState(mustForce);
  const frozen = frozenIn(
    fields.flatMap((field) =>
      placesIn(field, entity.state[field.name]).flatMap((name) => stateNamed(field, name) ?? []),
    ),
  );
  const isFrozen = frozen === true || frozen.length > 0;
  const open = attributes.filter(({ name }) => force || (frozen !== true && !frozen.includes(name)));
  const data = new Map(Object.entries(entity.data));
  const undeclared = Object.fromEntries(
    [...data].filter(([name]) => !attributes.some((each) => each.name === name)),
  );
  const before: Typed = Object.fromEntries(
    attributes.map(({ name, type }) => [
      name,
      type === 'json' ? (JSON.stringify(data.get(name)) ?? '') : textOf(data.get(name)),
    ]),
  );
  // Only what was touched is held, so that the rest follows the entity after a conflict.
  const [touched, setTouched] = useState<Typed>({});
  const typed = { ...before, ...touched };
  const onType = (next: Typed) =>
    setTouched(Object.fromEntries(Object.entries(next).filter(([name, text]) => text !== before[name])));
  const [otherEdit, setOtherEdit] = useState<{ from: JsonObject; text: string }>();
  const { from, text: other } = otherEdit ?? {
    from: undeclared,
    text: Object.keys(undeclared).length > 0 ? JSON.stringify(undeclared, null, 2) : '',
  };

  const save = async (key: string, comment: string) => {
    const others = valueOf('json', other || '{}', 'Other data');
    if (!isObject(others)) throw new Error('Other data must be a JSON object, such as {"note": "urgent"}.');
    // Only what was touched is sent, so that no other value is rewritten in another form.
    const edited = open.filter(({ name }) => typed[name] !== before[name]);
    const values = new Map(Object.entries(valuesOf(edited, typed)));
    const edits = edited.map(({ name }) => [name, patchFor(data.get(name), values.get(name), true)] as const);
    const patch = { ...patchOfMembers(from, others, false), ...Object.fromEntries(edits) };
    const body = { data: patch, force: force || undefined, comment: comment || undefined };
    await send(key, (details) => client.update(entity.model, entity.id, { ...body, ...details }));
    onClose();
  };
  return (
    <Dialog
      title={`Edit the data of ${entity.id}`}
      needsComment={force}
      confirm={{ label: 'Save', run: save, dangerous: force, disabled: frozen === true && !force }}
      onClose={onClose}
    >
      {isFrozen && (
        <p className="muted">
          Frozen in this state: {frozen === true ? 'all data' : [...new Set(frozen)].join(', ')}.
        </p>
      )}
      {mustForce && (
        <p className="muted">Your key may only correct data, so the change is marked as forced.</p>
      )}
      {isFrozen && may('admin') && !mustForce && (
        <Check label="Correct frozen data, marked as forced" checked={force} onChange={setForce} />
      )}
      <AttributeInputs attributes={open} typed={typed} onChange={onType} />
      <TextArea
        label="Other data"
        hint="What the definition does not declare, as a JSON object."
        rows={other ? 5 : 1}
        spellCheck={false}
        disabled={frozen === true && !force}
        value={other}
        onChange={(text) => setOtherEdit({ from, text })}
      />
    </Dialog>
  );
}

const isObject = (value: Json | undefined): value is JsonObject => isRecord(value);

/** The merge patch from one value to the other. A declared attribute takes an object whole where it had none. */
function patchFor(before: Json | undefined, after: Json | undefined, isDeclared: boolean): Json {
  if (!isObject(after) || (isDeclared && !isObject(before))) return after ?? null;
  return patchOfMembers(isObject(before) ? before : {}, after, isDeclared);
}

/** Null names a member that is gone, so it cannot also set one to null, or remove one that is. */
function patchOfMembers(before: JsonObject, after: JsonObject, isDeclared: boolean): JsonObject {
  const members = changesOf(before, after).map(({ name, was, is }) => {
    if (is !== null && !(isDeclared && was === null && is === undefined))
      return [name, patchFor(was, is, isDeclared)] as const;
    const remedy = isDeclared ? 'Empty the attribute and save, then type it whole' : 'Leave it out';
    throw new Error(`An edit cannot ${is === null ? 'store' : 'remove'} the null of “${name}”. ${remedy}.`);
  });
  return Object.fromEntries(members);
}
