import { everyState, type Field, type State, stateNamed, type Transition } from '../../machine/outline';
import { nameOf } from '../../machine/untyped';
import { Check, type Choice, Select } from '../../ui/form';
import { fieldPath, put } from '../edits';
import { addInside, moveState, pathIn } from '../nesting';
import { useDesigner } from './context';

const HISTORIES: Choice[] = [
  ['', 'Its initial state'],
  ['deep', 'The state in which it was left'],
  ['shallow', 'The start of the child in which it was left'],
];

/** `stored` is the field as history knows it. */
export type StateFormProps = { field: Field; state: State; stored: Field | undefined };

/** Which parent a state lies in, and a way to make it one. */
export function StateNesting({ field, state, stored }: StateFormProps) {
  const designer = useDesigner();
  if (field.kind !== 'machine') return null;
  const inHistory = ({ name }: State) => stored !== undefined && stateNamed(stored, name) !== undefined;
  // A state that entities may be in becomes a parent only by "Add a state inside", which gives them a place.
  const holders = everyState(field).filter(
    (other) =>
      other !== state &&
      !other.parents.includes(state) &&
      (other.isParent || !(inHistory(other) || other.source.final)),
  );
  const move = (into: string) => {
    const parent = holders.find(({ name }) => name === into);
    const name = pathIn(parent, state.key);
    const holder = stateNamed(field, name);
    if (holder && holder !== state)
      return designer.object(`“${name}” already stands for the state “${holder.name}”.`);
    designer.apply(moveState(field, state, parent, inHistory(state)), { kind: 'state', name });
  };
  const add = () => {
    let n = 1;
    while (stateNamed(field, pathIn(state, `stage${n}`))) n++;
    const key = `stage${n}`;
    designer.apply(addInside(field, state, key, inHistory(state)), {
      kind: 'state',
      name: pathIn(state, key),
    });
  };
  return (
    <div className="row bottom tight">
      <Select
        label="Inside"
        value={state.parents.at(-1)?.name ?? ''}
        none="No other state"
        choices={holders.map(({ name, label }): Choice => [name, label])}
        onChange={move}
      />
      <button onClick={add}>Add a state inside</button>
    </div>
  );
}

/** What a transition from or to a parent can say besides. */
export function TransitionNesting({ field, transition }: { field: Field; transition: Transition }) {
  const designer = useDesigner();
  const { index, source, written } = transition;
  const path = fieldPath(field, 'transitions', index);
  const parentsAmong = (names: string[]) => field.parents.filter(({ name }) => names.includes(name));
  const [origins, targets] = [parentsAmong(written.from), parentsAmong(written.to)];
  const leadsInside = written.to.some((name) =>
    stateNamed(field, name)?.parents.some((parent) => origins.includes(parent)),
  );
  const flag = (key: string) => ({ checked: source[key] === true, onChange: designer.at(...path, key) });
  const setHistory = (depth: string) =>
    designer.apply((document) => {
      put([...path, 'history'], depth)(document);
      if (!depth) put([...path, 'otherwise'], undefined)(document);
    });
  return (
    <>
      {(targets.length > 0 || source.history !== undefined) && (
        <Select
          label="Enters the parent at"
          value={nameOf(source.history) ?? ''}
          choices={HISTORIES}
          onChange={setHistory}
        />
      )}
      {(origins.length > 0 || source.done === true) && (
        <Check label="Only from a final state of the parent" {...flag('done')} />
      )}
      {(leadsInside || source.reenter === true) && (
        <Check label="Leaves the parent and enters it again" {...flag('reenter')} />
      )}
    </>
  );
}
