import type { KeyboardEvent } from 'react';
import { TextArea } from './form';

const MOST_ROWS = 8;

interface LinesInputProps {
  label: string;
  value: string;
  onChange: (text: string) => void;
  placeholder?: string;
  required?: boolean;
}

/** Text that may have line breaks, which an `input` would remove. While it has one line, Enter submits the form. */
export function LinesInput({ value, onChange, ...rest }: LinesInputProps) {
  const lines = value.split(/\r\n?|\n/);
  // A textarea reports every line break as "\n".
  const [lineBreak] = /\r\n?|\n/.exec(value) ?? ['\n'];
  const submitOnEnter = (event: KeyboardEvent<HTMLTextAreaElement>) => {
    if (event.key !== 'Enter' || event.shiftKey || event.nativeEvent.isComposing || lines.length > 1) return;
    event.preventDefault();
    // A click, unlike `requestSubmit`, does nothing while the button is disabled.
    event.currentTarget.form?.querySelector<HTMLButtonElement>('button:not([type=button])')?.click();
  };
  return (
    <TextArea
      className="lines"
      autoComplete="off"
      spellCheck={false}
      {...rest}
      rows={Math.min(lines.length, MOST_ROWS)}
      value={lines.join('\n')}
      onKeyDown={submitOnEnter}
      onChange={(text) => onChange(text.replaceAll('\n', lineBreak))}
    />
  );
}
