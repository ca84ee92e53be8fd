import { type ComponentType, useMemo } from 'react';
import type { PublishedModel } from 'statebook/client';
import { Redirect, useLocation, useParams } from 'wouter';
import { hrefOf, hrefWith, pickedTenant, useSettings } from '../browser/route';
import { type Outline, outlineOf } from '../machine/outline';
import { useAllModels } from '../service/models';
import { useSession } from '../service/session';
import { TenantList } from '../tenants/tenant-list';
import { Empty, Pending } from '../ui/notices';

export type ModelPage = ComponentType<{ outline: Outline; published: PublishedModel; id: string }>;

/** The heading and tabs that all pages of a model share, around its definition in force. */
export function ModelFrame({ Page }: { Page: ModelPage }) {
  const params = useParams();
  const [model, id] = [decodeURIComponent(params.model ?? ''), decodeURIComponent(params.id ?? '')];
  const current = useLocation()[0].split('/')[3] || 'machine';
  // The machine is shared, but the steps taken on it are counted for one tenant.
  const isShared = !useSettings().has('review') && current === 'designer';
  const { may, tenant } = useSession();
  const models = useAllModels();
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

  const { tenants } = published.definition;
  if (pickedTenant !== undefined && !tenants) return <Redirect to={hrefWith({ tenant: undefined })} />;
  const lacksTenant = tenants && tenant === undefined && !isShared;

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
          {may('publish') && tab('designer', 'Designer')}
        </nav>
      </header>
      {lacksTenant ? <TenantList /> : <Page outline={outline} published={published} id={id} />}
    </>
  );
}
