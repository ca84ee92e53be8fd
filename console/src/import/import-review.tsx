import { lazy, Suspense, useEffect, useState } from 'react';
import type { Definition, ImportProgress, Problem } from 'statebook/client';
import { useGo, refine, useSettings } from '../browser/route';
import { tabStorage } from '../browser/storage';
import { PublishDialog } from '../designer/publish-dialog';
import { useAction } from '../service/action';
import { allModels } from '../service/models';
import { useQuery } from '../service/query';
import { explain, problemIn } from '../service/refusal';
import { client, useSession } from '../service/session';
import { Card } from '../ui/card';
import { Failure, Loading } from '../ui/notices';
import { counted, formatCount } from '../ui/format';
import { Findings } from './findings';
import { inFormWords, type Plan, planFor, queryOf } from './plan';
import { PlanForm } from './plan-form';
import { Suggested } from './suggested';

const Correction = lazy(() => import('./correction'));

/** Tries the file with each change of plan, storing nothing, until the reader is content. */
export function ImportReview({ file, onDone }: { file: File; onDone: () => void }) {
  // Kept, so that choosing the same file after a reload brings the work on it back.
  const slot = `import.${file.name}.${file.size}`;
  const [plan, setPlan] = useState(() => tabStorage.readJson<Plan>(slot) ?? planFor(file));
  useEffect(() => tabStorage.write(slot, JSON.stringify(plan)), [plan]);
  const [header, setHeader] = useState<Pick<Problem, 'columns' | 'available' | 'suggestion'>>({});
  const [progress, setProgress] = useState<ImportProgress>();
  const correcting = useSettings().has('correct');
  const [start, setStart] = useState<{ discovered: Definition; base: number }>();
  const [isPublishing, setPublishing] = useState(false);
  const action = useAction();
  const go = useGo();
  const { may } = useSession();
  const { model, corrected } = plan;

  const send = async (terms: { dryRun?: true; expectedVersion?: string } = {}) => {
    setProgress(undefined);
    const definition = new Blob([corrected ?? '']);
    const query = {
      ...queryOf({ ...plan, discover: plan.discover && may('publish') }),
      ...(corrected && { discover: false, definitionBytes: `${definition.size}` }),
    };
    try {
      const result = await client.import(
        model,
        new Blob([definition, file]),
        { ...query, ...terms },
        setProgress,
      );
      return result;
    } catch (error) {
      const problem = problemIn(error);
      if (problem?.available) setHeader(problem);
      throw new Error(inFormWords(explain(error)), { cause: error });
    }
  };
  const trial = useQuery(['trial', slot, plan], async () => {
    // Read first, so that a version that comes during the trial does not count as seen.
    const models = corrected || !may('read') ? [] : await allModels();
    const base = plan.base ?? models.find((each) => each.model === model)?.version ?? 0;
    const result = await send({ dryRun: true });
    const { definition: discovered } = result;
    setHeader(result);
    if (discovered) setStart((before) => (corrected && before) || { discovered, base });
    return result;
  });
  const preview = trial.stale ? undefined : trial.data;
  const done = () => {
    go({ page: 'machine', model });
    tabStorage.write(slot, undefined);
    onDone();
  };
  const load = () =>
    corrected ? (setProgress(undefined), setPublishing(true)) : action.run(() => send().then(done));
  const correct = (yaml?: string, base?: number) => (
    setPlan({ ...plan, corrected: yaml, base }),
    refine({ correct: undefined })
  );

  if (correcting && start)
    return (
      <Suspense fallback={<Loading />}>
        <Correction slot={`${slot}.${model}`} {...start} onDone={correct} />
      </Suspense>
    );
  return (
    <div className="stack">
      {action.busy && <Progress progress={progress} />}
      <Failure error={action.error} />
      <div className="stack" inert={action.busy}>
        <Card
          title="How to read it"
          tools={corrected && <button onClick={() => correct()}>Drop my corrections</button>}
        >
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
        {!trial.stale && <Suggested suggestion={header.suggestion} plan={plan} onChange={setPlan} />}
        {start && !trial.stale && (
          <div className="row end">
            {may('publish') && (
              <button onClick={() => refine({ correct: 'machine' })}>Correct the machine</button>
            )}
            <button className="primary" disabled={!preview?.events} onClick={load}>
              {corrected ? 'Publish and import…' : 'Import'}
            </button>
          </div>
        )}
        {preview && <Findings preview={preview} field={plan.field} />}
      </div>
      {isPublishing && corrected && (
        <PublishDialog
          model={model}
          text={corrected}
          base={plan.base ?? 0}
          send={({ expectedVersion }) => send({ expectedVersion: `${expectedVersion}` })}
          onDone={done}
          onClose={() => setPublishing(false)}
        >
          {progress && <Progress progress={progress} />}
        </PublishDialog>
      )}
    </div>
  );
}

function Progress({ progress }: { progress: ImportProgress | undefined }) {
  const { phase, done = 0, total } = progress ?? {};
  return (
    <label className="card padded stack tight progress">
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
