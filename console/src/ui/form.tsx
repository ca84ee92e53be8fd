import { type ComponentProps, type ReactNode, useId } from 'react';

export function Form({
  onSubmit,
  ...rest
}: { onSubmit: () => void } & Omit<ComponentProps<'form'>, 'onSubmit'>) {
  return (
    <form
      {...rest}
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit();
      }}
    />
  );
}

export interface Caption {
  label: string;
  hint?: string;
}

/** A caption over the control that has this id. */
function Labelled({ label, hint, id, children }: Caption & { id: string; children: ReactNode }) {
  return (
    <div className="labelled">
      <label htmlFor={id}>{label}</label>
      {children}
      {hint && <small>{hint}</small>}
    </div>
  );
}

type Typing<Tag extends 'input' | 'textarea'> = Caption &
  Omit<ComponentProps<Tag>, 'onChange'> & { onChange: (text: string) => void };

export function TextInput({ label, hint, onChange, ...rest }: Typing<'input'>) {
  const plain = { id: useId(), autoComplete: 'off', spellCheck: false };
  return (
    <Labelled label={label} hint={hint} id={plain.id}>
      <input {...plain} {...rest} onChange={({ target }) => onChange(target.value)} />
    </Labelled>
  );
}

export function TextArea({ label, hint, onChange, ...rest }: Typing<'textarea'>) {
  const id = useId();
  return (
    <Labelled label={label} hint={hint} id={id}>
      <textarea id={id} {...rest} onChange={({ target }) => onChange(target.value)} />
    </Labelled>
  );
}

/** A value, or a value and the words for it. */
export type Choice = string | readonly [value: string, text: string];

interface SelectProps {
  label: string;
  value: string;
  /** The words for the empty value, which comes first. */
  none?: string;
  choices: Choice[] | Record<string, string>;
  onChange: (value: string) => void;
  required?: boolean;
  disabled?: boolean;
}

export function Select({ label, none, choices, onChange, ...rest }: SelectProps) {
  const id = useId();
  const listed: Choice[] = Array.isArray(choices) ? choices : Object.entries(choices);
  return (
    <Labelled label={label} id={id}>
      <select id={id} {...rest} onChange={({ target }) => onChange(target.value)}>
        {none && <option value="">{none}</option>}
        {listed.map((choice) => {
          const [value, text] = typeof choice === 'string' ? [choice, choice] : choice;
          return (
            <option key={value} value={value}>
              {text}
            </option>
          );
        })}
      </select>
    </Labelled>
  );
}

type CheckProps = { label: string; checked: boolean; onChange: (checked: boolean) => void };

export function Check({ label, checked, onChange }: CheckProps) {
  return (
    <label className="check">
      <input type="checkbox" checked={checked} onChange={({ target }) => onChange(target.checked)} />
      {label}
    </label>
  );
}

/** The list with the item taken out if it was in, and put in if it was not. */
export function toggled<Item>(list: readonly Item[], item: Item): Item[] {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item];
}

type TabsProps = {
  label: string;
  value?: string;
  choices: [value: string, text: string][];
  onChange: (value: string) => void;
};

export function Tabs({ label, value, choices, onChange }: TabsProps) {
  return (
    <div className="tabs" role="group" aria-label={label}>
      {choices.map(([each, text]) => (
        <button key={each} aria-pressed={each === value} onClick={() => each === value || onChange(each)}>
          {text}
        </button>
      ))}
    </div>
  );
}

export function CommentInput(props: { required: boolean; value: string; onChange: (text: string) => void }) {
  const hint = `${props.required ? 'Required' : 'Optional'}. It stays in the history.`;
  return <TextArea label="Comment" hint={hint} rows={3} {...props} />;
}
