import type { Json } from 'statebook/client';
import { instantIn, Time } from '../ui/time';
import { textOf } from '../ui/format';
import type { Outline } from './outline';

export function DataValue({ of, name, value }: { of: Outline; name: string; value: Json | undefined }) {
  if (value === undefined || value === null) return <span className="muted">–</span>;
  const type = of.attributes.find((each) => each.name === name)?.type;
  const at = type === 'datetime' ? instantIn(textOf(value)) : undefined;
  return at ? <Time at={at} /> : textOf(value);
}
