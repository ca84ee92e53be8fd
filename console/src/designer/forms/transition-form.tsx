import { itemsOf, namesOf } from '../../machine/untyped';
import { everyState, type Field, type Transition } from '../../machine/outline';
import { StateToggles } from '../../machine/state-chip';
import { Check, toggled } from '../../ui/form';
import { fieldPath, oneOrList, put, removeItem } from '../edits';
import { DataForm } from './data-form';
import { useDesigner } from './context';
import { TransitionNesting } from './nesting-forms';
import { EFFECTS, GUARDS } from './rule-kinds';
import { Rules } from './rules';
import { ListSetting, Setting } from '../../machine/setting';

export function TransitionForm({ field, transition }: { field: Field; transition: Transition }) {
  const designer = useDesigner();
  const { index, source, written, noLoops, together } = transition;
  const { from, to } = written;
  const path = fieldPath(field, 'transitions', index);
  const set = (key: string) => (value: unknown) => designer.apply(put([...path, key], value));
  const text = (key: string) => ({ value: source[key], onCommit: set(key) });

  const flag = (key: string) => ({
    checked: source[key] === true,
    onChange: (on: boolean) => set(key)(on || undefined),
  });
  // `null` and `*` are not states, so they ride along untouched while states are switched on and off.
  const anywhere = namesOf(source.from).includes('*');
  const toAnywhere = namesOf(source.to).includes('*');
  const goesBack = source.back === true;
  const isInternalByDefault = together && (source.after ?? source.at) === undefined && source.auto !== true;
  const nowhere = itemsOf(source.from).filter((ref) => ref === null);
  const setEnd = (key: 'from' | 'to', refs: unknown[]) =>
    refs.length > 0
      ? set(key)(oneOrList(refs))
      : designer.object(`A transition needs a state to ${key === 'to' ? 'go to' : 'come from'}.`);
  const sources = {
    ...field,
    states: everyState(field).filter(({ name, source: state }) => state.final !== true || from.includes(name)),
  };

  return (
    <>
      <h2>Transition</h2>
      <div className="pair">
        <Setting label="Name" {...text('name')} />
        <Setting label="Label" {...text('label')} />
      </div>
      <div className="labelled">
        <span>From</span>
        {!anywhere && (
          <StateToggles
            field={sources}
            label="From"
            on={from}
            onToggle={(name) => setEnd('from', [...nowhere, ...toggled(from, name)])}
          />
        )}
        {field.kind === 'machine' && (
          <Check
            label="Any state that is not final"
            checked={anywhere}
            onChange={(on) => setEnd('from', [...nowhere, ...(on ? ['*'] : from)])}
          />
        )}
      </div>
      {!goesBack && (
        <div className="labelled">
          <span>To</span>
          {!toAnywhere && (
            <StateToggles
              field={{ states: everyState(field) }}
              label="To"
              on={to}
              onToggle={(name) => setEnd('to', toggled(to, name))}
            />
          )}
          {field.kind === 'machine' && (
            <Check
              label="Any other state"
              checked={toAnywhere}
              onChange={(on) => setEnd('to', on ? ['*'] : to)}
            />
          )}
        </div>
      )}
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
      <Check
        label="Needs a comment"
        checked={source.comment === 'required'}
        onChange={(on) => set('comment')(on ? 'required' : undefined)}
      />
      <div className="pair">
        <Setting
          label="Timer"
          placeholder="P14D"
          hint="Taken by itself after this long."
          code
          {...text('after')}
        />
        <Setting
          label="Cooldown"
          placeholder="PT1H"
          hint="No further step for this long."
          code
          {...text('cooldown')}
        />
      </div>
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
          checked={(source.internal ?? isInternalByDefault) === true}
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
