import { Setting } from '../machine/setting';
import { Select } from '../ui/form';
import type { Pair } from './plan';

interface PairListProps {
  legend: string;
  /** What the control that adds a column is called. */
  adding: string;
  /** What the text beside a column is called. */
  labelFor: (column: string) => string;
  /** Whether a column's own name stands in for a text that is left empty. */
  isNameDefault?: boolean;
  pairs: Pair[] | undefined;
  available: string[];
  onChange: (pairs: Pair[]) => void;
}

/** Columns that the reader picks one by one, each with a text of its own. */
export function PairList({
  legend,
  adding,
  labelFor,
  isNameDefault,
  pairs = [],
  available,
  onChange,
}: PairListProps) {
  const free = available.filter((name) => !pairs.some(({ column }) => column === name));
  return (
    <fieldset className="stack tight plan-pairs">
      <legend>{legend}</legend>
      {pairs.map((pair) => (
        <div key={pair.column} className="row bottom">
          <Setting
            label={labelFor(pair.column)}
            placeholder={isNameDefault ? pair.column : undefined}
            value={pair.text}
            onCommit={(text) => onChange(pairs.map((each) => (each === pair ? { ...pair, text } : each)))}
          />
          <button
            aria-label={`Remove ${pair.column}`}
            onClick={() => onChange(pairs.filter((each) => each !== pair))}
          >
            Remove
          </button>
        </div>
      ))}
      <Select
        label={adding}
        value=""
        none="Choose one"
        choices={free}
        onChange={(column) => onChange([...pairs, { column, text: '' }])}
      />
    </fieldset>
  );
}
