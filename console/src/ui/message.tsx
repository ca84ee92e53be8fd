import { hrefOf } from '../browser/route';
import { useTimeFormat } from './time';

const INSTANT = /(?<!["\w])\d{4}-\d\d-\d\dT[\d:.]+Z/g;
const SETTLE = /Settle th\w+ with "statebook reconcile --model (.+)"\./;

/** What the service says, for a reader at a page: times in their zone, and a link in place of a command. */
export function Message({ text }: { text: string }) {
  const format = useTimeFormat();
  const [said = '', model] = text
    .replace(INSTANT, (at) => (Date.parse(at) ? format(at, 'second') : at))
    .replace(/could not be evaluated: No such key: (.+)/, 'needs “$1”, which has no value')
    .split(SETTLE);
  return (
    <span>
      {said}
      {model && <a href={hrefOf({ page: 'drift', model })}>See the differences, and settle them.</a>}
    </span>
  );
}
