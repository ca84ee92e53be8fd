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

export function Labelled({ label, hint, children }: Caption & { children: ReactNode }) {
  return (
    <div className="labelled">
      <label>
        <span>{label}</span>
        {children}
      </label>
      {hint && <small>{hint}</small>}
    </div>
  );
}

type TextInputProps = Caption & { onChange: (text: string) => void } & Omit<
    ComponentProps<'input'>,
    'onChange'
  >;

export function TextInput({ label, hint, onChange, ...rest }: TextInputProps) {
  return (
    <Labelled label={label} hint={hint}>
      <input
        autoComplete="off"
        spellCheck={false}
        {...rest}
        onChange={({ target }) => onChange(target.value)}
      />
    </Labelled>
  );
}

/** A value, or a value and the words for it. */
export type Choice = string | readonly [value: string, text: string];

interface SelectProps {
  label: string;
  value: string;
  choices: readonly Choice[];
  onChange: (value: string) => void;
  required?: boolean;
  disabled?: boolean;
}

export function Select({ label, choices, onChange, ...rest }: SelectProps) {
  const id = useId();
  return (
    <div className="labelled">
      <label htmlFor={id}>
        <span>{label}</span>
      </label>
      <select id={id} {...rest} onChange={({ target }) => onChange(target.value)}>
        {choices.map((choice) => {
          const [value, text] = typeof choice === 'string' ? [choice, choice] : choice;
          return (
            <option key={value} value={value}>
              {text}
            </option>
          );
        })}
      </select>
    </div>
  );
}

export function Check({
  label,
  checked,
  onChange,
}: {
  label: string;
  checked: boolean;
  onChange: (checked: boolean) => void;
}) {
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
