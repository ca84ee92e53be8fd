import { lazy, Suspense, useState } from 'react';
import type { ChosenColumns, ImportProgress } from 'statebook/client';
import { go } from '../browser/route';
import { useAction } from '../service/action';
import { useQuery } from '../service/query';
import { problemIn } from '../service/refusal';
import { client } from '../service/session';
import { Card } from '../ui/card';
import { Failure, Loading } from '../ui/notices';
import { counted, formatCount } from '../ui/format';
import { Findings } from './findings';
import { planFor, queryOf } from './plan';
import { PlanForm } from './plan-form';

const Correction = lazy(() => import('./correction'));

/** Tries the file with each change of plan, storing nothing, until the reader is content. */
export function ImportReview({ file }: { file: File }) {
  const [plan, setPlan] = useState(() => planFor(file));
  const [header, setHeader] = useState<{ columns?: ChosenColumns; available?: string[] }>({});
  const [progress, setProgress] = useState<ImportProgress>();
  const [correcting, setCorrecting] = useState(false);
  const action = useAction();
  const { model } = plan;

  const trial = useQuery(['trial', file.name, file.lastModified, plan], async () => {
    setProgress(undefined);
    try {
      const preview = await client.import(model, file, { ...queryOf(plan), dryRun: true }, setProgress);
      setHeader(preview);
      return preview;
    } catch (error) {
      const problem = problemIn(error);
      if (problem?.available) setHeader(problem);
      throw error;
    }
  });
  const preview = trial.stale ? undefined : trial.data;

  const load = (corrected?: string) =>
    action.run(async () => {
      setProgress(undefined);
      if (corrected) await client.publish(model, corrected);
      await client.import(model, file, queryOf(corrected ? { ...plan, discover: false } : plan), setProgress);
      go({ page: 'machine', model });
    });

  return (
    <div className="stack">
      {action.busy && <Progress progress={progress} />}
      <Failure error={action.error} />
      <div className="stack" inert={action.busy}>
        {correcting && preview?.definition ? (
          <Suspense fallback={<Loading />}>
            <Correction
              discovered={preview.definition}
              onImport={load}
              onCancel={() => setCorrecting(false)}
            />
          </Suspense>
        ) : (
          <>
            <Card title="How to read it">
              <PlanForm
                plan={plan}
                found={header.columns}
                available={header.available ?? []}
                onChange={setPlan}
              />
            </Card>
            {trial.stale ? (
              <Loading>Reading {progress ? counted(progress.done, 'row') : 'the file'}…</Loading>
            ) : (
              <Failure error={trial.error} retry={trial.reload} />
            )}
            {preview && (
              <Findings preview={preview} field={plan.field}>
                <button onClick={() => setCorrecting(true)}>Correct the machine</button>
                <button className="primary" disabled={preview.events === 0} onClick={() => load()}>
                  Import
                </button>
              </Findings>
            )}
          </>
        )}
      </div>
    </div>
  );
}

function Progress({ progress }: { progress: ImportProgress | undefined }) {
  const { phase, done = 0, total } = progress ?? {};
  return (
    <label className="card padded progress">
      <span>
        <b>{phase === undefined ? 'Sending the file' : phase === 'reading' ? 'Checking' : 'Storing'}</b>{' '}
        {phase && (
          <span className="muted">
            {total === undefined ? counted(done, 'row') : `${formatCount(done)} of ${counted(total, 'row')}`}
          </span>
        )}
      </span>
      <progress value={total === undefined ? undefined : done} max={total} />
    </label>
  );
}
