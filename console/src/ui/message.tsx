import { hrefOf } from '../browser/route';
import { useTimeFormat } from './time';

const INSTANT = /(?<!["\w])\d{4}-\d\d-\d\dT[\d:.]+Z/g;
const SETTLE = /Settle th\w+ with "statebook reconcile --model (.+)"\./;

const ASK = 'Ask whoever runs this service';
/** Advice for the command line, and what it comes to at a page. The last takes every sentence that the others leave. */
const ADVICE: [RegExp, string][] = [
  [/Run "statebook adopt --model .*"\./, `${ASK} to adopt the table's rows.`],
  [/Run "statebook import FILE" on an empty store, or send/, 'Choose'],
  [/, or move a store with "statebook copy"|, or move them out first: statebook .*/, ''],
  [/is not named by --(webhook|table)-allow/g, 'is not allowed by this service'],
  [/((?<=\. )[^.]*("statebook [a-z]| --(smtp|act-for))[^.]*\. ?)+/g, `${ASK}. `],
];

/** What the service says, for a reader at a page: times in their zone, and a link in place of a command. */
export function Message({ text }: { text: string }) {
  const format = useTimeFormat();
  const [said = '', model] = text
    .replace(INSTANT, (at) => (Date.parse(at) ? format(at, 'second') : at))
    .replace(/could not be evaluated: No such key: (.+)/, 'needs “$1”, which has no value')
    .split(SETTLE);
  return (
    <span>
      {ADVICE.reduce((all, [advice, words]) => all.replace(advice, words), said)}
      {model && <a href={hrefOf({ page: 'drift', model })}>See the differences, and settle them.</a>}
    </span>
  );
}
