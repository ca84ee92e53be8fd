import { useState } from 'react';
import { recordOf } from '../../machine/untyped';
import { everyState, type Field, stateNamed } from '../../machine/outline';
import { Swatch } from '../../machine/state-chip';
import { Check, type Choice, Form, Select } from '../../ui/form';
import { DataForm, TableForm } from './data-form';
import { addField, fieldPath, removeState, renameState, setInitial, setStateOption } from '../edits';
import { ListSetting, Setting } from '../../machine/setting';
import { pathIn } from '../nesting';
import { AddForm } from './add-form';
import { CalendarsForm } from './calendars-form';
import { useDesigner } from './context';
import { type StateFormProps, StateNesting } from './nesting-forms';

type ModelFormProps = { definition: unknown; field: Field | undefined; named: boolean };

export function ModelForm({ definition, field, named }: ModelFormProps) {
  const designer = useDesigner();
  const { model, label, fields, data, table, calendars } = recordOf(definition);
  return (
    <>
      <h2>Model</h2>
      {!named && (
        <Setting
          label="Name"
          hint="Used in addresses. It cannot change later."
          value={model}
          onCommit={designer.at('model')}
        />
      )}
      <Setting label="Label" value={label} onCommit={designer.at('label')} />
      <p className="muted small">
        Choose a state or an arrow to change it. Drag from a state's dot to another state to connect them.
      </p>
      {field && <TransitionList field={field} title="Transitions" />}
      <DataForm kind="data" within={[]} data={data} />
      <CalendarsForm calendars={calendars} />
      {field && (
        <>
          <ListSetting
            label={`Former names of ${field.name}`}
            hint="After renaming the field in the YAML, list its old name here to keep its history."
            value={recordOf(recordOf(fields)[field.name]).was}
            onCommit={designer.at(...fieldPath(field, 'was'))}
          />
          <TableForm table={table} field={field} />
        </>
      )}
      <AddForm noun="field" example="payment" to={fields} edit={addField} />
    </>
  );
}

export function StateForm({ field, state, stored }: StateFormProps) {
  const designer = useDesigner();
  const { name, source } = state;
  const [target, setTarget] = useState('');
  const set = (key: string) => (value: unknown) =>
    designer.apply(setStateOption(field, state, key, value || undefined));
  const setEnd = (on: boolean) => {
    const { end, ...meta } = recordOf(source.meta);
    set('meta')(on ? { ...meta, end: true } : Object.keys(meta).length > 0 && meta);
  };
  const rename = (key: string) => {
    const next = pathIn(state.parents.at(-1), key);
    const holder = stateNamed(field, next);
    if (!key) return designer.object('A state needs a name.');
    if (holder && holder !== state)
      return designer.object(`“${next}” already stands for the state “${holder.name}”.`);
    const inHistory = stored !== undefined && stateNamed(stored, name) !== undefined;
    designer.apply(renameState(field, state, key, inHistory), { kind: 'state', name: next });
  };

  return (
    <>
      <h2 className="row tight">
        <Swatch color={state.color} />
        State
      </h2>
      <Setting label="Name" value={state.key} onCommit={rename} />
      <Setting label="Label" placeholder={state.key} value={source.label} onCommit={set('label')} />
      <div className="row">
        <Check
          label="Initial"
          checked={state.parents.length > 0 ? state.opens : state.initial}
          onChange={(on) => designer.apply(setInitial(field, state, on))}
        />
        {!state.isParent && <Check label="Final" checked={source.final === true} onChange={set('final')} />}
        <Check label="Retired" checked={state.retired} onChange={set('retired')} />
        {!state.final && !state.isParent && (
          <Check label="Cases end here" checked={state.end} onChange={setEnd} />
        )}
        <Check label="Freezes all data" checked={source.frozen === true} onChange={set('frozen')} />
      </div>
      <StateNesting field={field} state={state} stored={stored} />
      {source.frozen !== true && (
        <ListSetting
          label="Frozen attributes"
          hint="Callers cannot change these in this state."
          value={source.frozen}
          onCommit={set('frozen')}
        />
      )}
      {(source.final === true || source.retain !== undefined) && (
        <Setting
          label="Retain for"
          placeholder="For good"
          hint="An entity is purged this long after it got here, as in P7Y."
          value={source.retain}
          onCommit={set('retain')}
        />
      )}
      <ListSetting
        label="Roles"
        hint="Who may move it on, where a transition names nobody."
        value={source.roles}
        onCommit={set('roles')}
      />
      {source.final !== true && (
        <Form className="row bottom tight" onSubmit={() => designer.connect(name, target)}>
          <Select
            label="Connect to"
            required
            value={target}
            none="Choose a state"
            choices={everyState(field).map((each): Choice => [each.name, each.label])}
            onChange={setTarget}
          />
          <button>Connect</button>
        </Form>
      )}
      <TransitionList field={field} from={name} title="Ways out" />
      <button className="danger" onClick={() => designer.apply(removeState(field, state), null)}>
        Remove state
      </button>
    </>
  );
}

/** The keyboard's way to an arrow. */
function TransitionList({ field, from, title }: { field: Field; from?: string; title: string }) {
  const designer = useDesigner();
  const transitions = field.transitions.filter(
    (transition) => from === undefined || [...transition.from, ...transition.written.from].includes(from),
  );
  if (transitions.length === 0) return null;
  return (
    <div className="labelled" role="group" aria-label={title}>
      <span>{title}</span>
      <div className="picks">
        {transitions.map((transition) => (
          <button
            key={transition.index}
            className="quiet"
            onClick={() => designer.select({ kind: 'transition', index: transition.index })}
          >
            {transition.label && <b>{transition.label}</b>}
            <span className="clipped muted">
              {from === undefined && summaryOf(transition.written.from)} → {transition.written.to.join(', ')}
            </span>
          </button>
        ))}
      </div>
    </div>
  );
}

function summaryOf(states: string[]): string {
  return states.length > 1 ? `${states.length} states` : (states[0] ?? 'no state');
}
