import { type ReactNode, useMemo } from 'react';
import type { PublishedModel } from 'statebook/client';
import { useLocation, useParams } from 'wouter';
import { hrefOf } from '../browser/route';
import { type Outline, outlineOf } from '../machine/outline';
import { useModels } from '../service/models';
import { useSession } from '../service/session';
import { Empty, Pending } from '../ui/notices';

export type ModelPage = (of: { outline: Outline; published: PublishedModel; id: string }) => ReactNode;

/** The heading and tabs that all pages of a model share, around its definition in force. */
export function ModelFrame({ children }: { children: ModelPage }) {
  const params = useParams();
  const [model, id] = [decodeURIComponent(params.model ?? ''), decodeURIComponent(params.id ?? '')];
  const current = useLocation()[0].split('/')[3] || 'machine';
  const { may } = useSession();
  const models = useModels();
  const published = models.data?.find((each) => each.model === model);
  const outline = useMemo(() => outlineOf(published?.definition), [published]);

  if (!published && (models.stale || models.error)) return <Pending query={models} />;
  if (!published) {
    return (
      <Empty title={`There is no model “${model}”`}>
        Names are case-sensitive. See <a href={hrefOf({ page: 'models' })}>the models that there are</a>.
      </Empty>
    );
  }

  const tab = (page: 'machine' | 'entities' | 'analysis' | 'drift' | 'designer', text: string) => (
    <a href={hrefOf({ page, model })} aria-current={current === page || undefined}>
      {text}
    </a>
  );
  return (
    <>
      <title>{`${id && `${id} · `}${outline.label} · Statebook`}</title>
      <header className="row apart page-head">
        <div className="row">
          <h1>{outline.label}</h1>
          <span className="badge">version {published.version}</span>
          {published.definition.active === false && <span className="badge warning">inactive</span>}
        </div>
        <nav className="tabs" aria-label="Views of this model">
          {tab('machine', 'Machine')}
          {tab('entities', 'Entities')}
          {tab('analysis', 'Analysis')}
          {published.definition.table && tab('drift', 'Drift')}
          {may('admin') && tab('designer', 'Designer')}
        </nav>
      </header>
      {children({ outline, published, id })}
    </>
  );
}
