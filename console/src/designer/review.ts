import type { Fault, Publication } from 'statebook/client';
import { outlineOf } from '../machine/outline';
import { useSettled } from '../service/action';
import { definitions } from '../service/live';
import { useQuery } from '../service/query';
import { explain, problemIn } from '../service/refusal';
import { client } from '../service/session';
import type { Source } from './source';

const PAUSE_MS = 350;

export type Warning = NonNullable<Publication['warnings']>[number];

export type Review =
  | { verdict: 'checking'; faults: Fault[] }
  | { verdict: 'faulty'; faults: Fault[] }
  | { verdict: 'sound'; faults: []; publication: Publication };

/** What the service makes of a draft, asked whenever the typing pauses. It alone knows all the rules. */
export function useReview(source: Source, named?: string): Review {
  const settled = useSettled(source, PAUSE_MS);
  const model = named ?? outlineOf(settled.value).model;
  const { data, stale } = useQuery(
    ['review', model, settled.text],
    () => review(settled, model),
    definitions,
  );

  if (source.faults.length > 0) return { verdict: 'faulty', faults: source.faults };
  return data && !stale && settled === source ? data : { verdict: 'checking', faults: data?.faults ?? [] };
}

async function review({ text, faults }: Source, model: string): Promise<Review> {
  if (faults.length > 0) return { verdict: 'faulty', faults: [] };
  if (!model)
    return {
      verdict: 'faulty',
      faults: [{ path: 'model', line: 1, message: 'is needed: give the model a name' }],
    };
  try {
    return { verdict: 'sound', faults: [], publication: await client.publish(model, text, { dryRun: true }) };
  } catch (error) {
    return { verdict: 'faulty', faults: problemIn(error)?.errors ?? [{ path: '', message: explain(error) }] };
  }
}
