import type { Problem } from 'statebook/client';
import type { Pair, Plan } from './plan';

interface SuggestedProps {
  suggestion: Problem['suggestion'];
  plan: Plan;
  onChange: (plan: Plan) => void;
}

/** Fills the form with the columns that the service finds likeliest, for the reader to check in the preview. */
export function Suggested({ suggestion, plan, onChange }: SuggestedProps) {
  if (!suggestion) return null;
  const { at = [], where, ...columns } = suggestion;
  const stages = at.length > 1 ? at.map(split).map(([text, column]): Pair => ({ column, text })) : undefined;
  const conditions = (where ?? []).map(split).map(([column, text]): Pair => ({ column, text }));
  const filled: Plan = {
    ...plan,
    ...columns,
    ...(stages ? { stages } : { at: at[0] ?? plan.at }),
    where: [...(plan.where ?? []), ...conditions],
  };
  return (
    <div className="row end">
      <button onClick={() => onChange(filled)}>Fill in the likeliest columns</button>
    </div>
  );
}

function split(pair: string): [string, string] {
  const middle = pair.indexOf('=');
  return [pair.slice(0, middle), pair.slice(middle + 1)];
}
