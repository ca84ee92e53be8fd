import { itemsOf, nameOf, namesOf, recordOf } from '../../machine/untyped';
import { everyState, type Field, type State, type Transition } from '../../machine/outline';
import { StateToggles } from '../../machine/state-chip';
import { Check, Select, toggled } from '../../ui/form';
import { fieldPath, oneOrList, put, removeItem } from '../edits';
import { DataForm } from './data-form';
import { useDesigner } from './context';
import { TransitionNesting } from './nesting-forms';
import { EFFECTS, GUARDS } from './rule-kinds';
import { Rules } from './rules';
import { ListSetting, Setting } from '../../machine/setting';

type TransitionFormProps = { field: Field; transition: Transition; definition: unknown };

export function TransitionForm({ field, transition, definition }: TransitionFormProps) {
  const designer = useDesigner();
  const { index, source, written, noLoops, together } = transition;
  const { from, to } = written;
  const path = fieldPath(field, 'transitions', index);
  const set = (key: string) => (value: unknown) => designer.apply(put([...path, key], value));
  const text = (key: string) => ({ value: source[key], onCommit: set(key) });
  const flag = (key: string) => ({ checked: source[key] === true, onChange: designer.at(...path, key) });

  const goesBack = source.back === true;
  const isInternalByDefault =
    together && (source.after ?? source.every ?? source.at) === undefined && source.auto !== true;
  const isInternal = (source.internal ?? isInternalByDefault) === true;
  const calendars = [
    ...new Set([...Object.keys(recordOf(recordOf(definition).calendars)), ...namesOf(source.calendar)]),
  ];
  const sources = everyState(field).filter(
    (state) => state.source.final !== true || from.includes(state.name),
  );
  const end = (key: 'from' | 'to', label: string, states: State[], any: string) => {
    // `null` and `*` are not states, so they ride along untouched while states are switched on and off.
    const nowhere = itemsOf(source[key]).filter((ref) => ref === null);
    const isAny = namesOf(source[key]).includes('*');
    const on = written[key];
    const choose = (refs: string[]) =>
      nowhere.length + refs.length > 0
        ? set(key)(oneOrList([...nowhere, ...refs]))
        : designer.object(`A transition needs a state to ${key === 'to' ? 'go to' : 'come from'}.`);
    return (
      <div className="labelled">
        <span>{label}</span>
        {!isAny && (
          <StateToggles
            field={{ states }}
            label={label}
            on={on}
            onToggle={(name) => choose(toggled(on, name))}
          />
        )}
        {field.kind === 'machine' && (
          <Check label={any} checked={isAny} onChange={(all) => choose(all ? ['*'] : on)} />
        )}
      </div>
    );
  };

  return (
    <>
      <h2>Transition</h2>
      <div className="pair">
        <Setting label="Name" {...text('name')} />
        <Setting label="Label" {...text('label')} />
      </div>
      {end('from', 'From', sources, 'Any state that is not final')}
      {!goesBack && end('to', 'To', everyState(field), 'Any other state')}
      {field.kind === 'machine' && (
        <Check
          label="Back to the state before"
          checked={goesBack}
          onChange={(on) =>
            designer.apply((document) => {
              put([...path, 'back'], on || undefined)(document);
              put([...path, 'to'], on ? undefined : (to[0] ?? field.states[0]?.name))(document);
            })
          }
        />
      )}
      <TransitionNesting field={field} transition={transition} />
      <ListSetting label="Roles" placeholder="Anyone" {...text('roles')} />
      <Setting
        label="Approvals"
        placeholder="2"
        hint="How many actors must send it: a number or an expression."
        code
        value={recordOf(source.approvals).count}
        onCommit={(count) =>
          set('approvals')(count && { count: /^\d{1,15}$/.test(count) ? Number(count) : count })
        }
      />
      <Check
        label="Needs a comment"
        checked={source.comment === 'required'}
        onChange={(on) => set('comment')(on ? 'required' : undefined)}
      />
      <div className="pair">
        <ListSetting
          label="Timer"
          placeholder={isInternal ? 'P1D, P3D' : 'P14D'}
          hint={`Taken by itself after ${isInternal ? 'each of these' : 'this long'}.`}
          code
          value={source.after}
          onCommit={(delays) => set('after')(oneOrList(delays))}
        />
        <Setting
          label="Cooldown"
          placeholder="PT1H"
          hint="No further step for this long."
          code
          {...text('cooldown')}
        />
      </div>
      {(isInternal || source.every !== undefined) && (
        <Setting
          label="Every"
          placeholder="P1D"
          hint="Taken again and again while the stay lasts."
          code
          {...text('every')}
        />
      )}
      {calendars.length > 0 && (
        <Select
          label="Counts the open hours of"
          value={nameOf(source.calendar) ?? ''}
          none="No calendar"
          choices={calendars}
          onChange={set('calendar')}
        />
      )}
      <Setting
        label="At"
        placeholder="data.dueDate"
        hint="Taken by itself at this instant."
        code
        {...text('at')}
      />
      <Check label="Taken as soon as its guards pass" {...flag('auto')} />
      <Check label="Together with every field's transition of this name" {...flag('together')} />
      {to.some((state) => from.includes(state) && !noLoops.includes(state)) && (
        <Check
          label="Internal: the stay goes on"
          checked={isInternal}
          onChange={(on) => set('internal')(on === isInternalByDefault ? undefined : on)}
        />
      )}
      <DataForm kind="input" within={path} data={source.input} />
      <Rules noun="guard" kinds={GUARDS} path={[...path, 'guards']} rules={source.guards} />
      <Rules noun="effect" kinds={EFFECTS} path={[...path, 'effects']} rules={source.effects} />
      <button
        className="danger"
        onClick={() => designer.apply(removeItem(fieldPath(field, 'transitions'), index), null)}
      >
        Remove transition
      </button>
    </>
  );
}
