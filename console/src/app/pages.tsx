import { lazy, type ReactNode } from 'react';
import { Redirect, Route, Switch } from 'wouter';
import { RequireScope } from '../access/require-scope';
import { ActivityPage } from '../activity/activity-page';
import { AnalysisPage } from '../analysis/analysis-page';
import { hrefOf } from '../browser/route';
import { DriftPage } from '../drift/drift-page';
import { EffectsPage } from '../effects/effects-page';
import { EntitiesPage } from '../entities/entities-page';
import { EntityPage } from '../entity/entity-page';
import { HealthPage } from '../health/health-page';
import { ImportPage } from '../import/import-page';
import { MachinePage } from '../model/machine-page';
import { ModelFrame, type ModelPage } from '../model/model-frame';
import { ModelsPage } from '../models/models-page';
import { useModels } from '../service/models';
import { type Right, useSession } from '../service/session';
import { Empty, PageHead, Pending } from '../ui/notices';

const DesignerPage = lazy(() => import('../designer/designer-page'));

const page = (path: string, scope: Right, content: ReactNode) => (
  <Route path={path}>
    <RequireScope scope={scope}>{content}</RequireScope>
  </Route>
);

const modelPage = (path: string, scope: Right, Page: ModelPage) =>
  page(
    `/models/:model${path}`,
    'read',
    <RequireScope scope={scope}>
      <ModelFrame Page={Page} />
    </RequireScope>,
  );

export function Pages() {
  return (
    <Switch>
      {page('/', 'read', <Home />)}
      {page('/models', 'read', <ModelsPage />)}
      {page('/activity', 'read', <ActivityPage />)}
      {page('/effects', 'read', <EffectsPage />)}
      {page('/health', 'operate', <HealthPage />)}
      {page('/import', 'admin', <ImportPage />)}
      {page('/new', 'publish', <NewModel />)}
      {modelPage('', 'read', MachinePage)}
      {modelPage('/entities', 'read', EntitiesPage)}
      {modelPage('/entities/:id', 'read', EntityPage)}
      {modelPage('/analysis', 'read', AnalysisPage)}
      {modelPage('/drift', 'read', DriftPage)}
      {modelPage('/designer', 'publish', DesignerPage)}
      <Route>
        <Empty title="There is no such page">
          Check the address, or go to <a href={hrefOf({ page: 'models' })}>the models</a>.
        </Empty>
      </Route>
    </Switch>
  );
}

/** Opens on the most useful page: import for an empty store, the machine if there is only one. */
function Home() {
  const models = useModels();
  const { may } = useSession();
  if (!models.data) return <Pending query={models} />;
  const [first, second] = models.data;
  if (first && !second) return <Redirect to={hrefOf({ page: 'machine', model: first.model })} />;
  return <Redirect to={hrefOf({ page: !first && may('publish') ? 'import' : 'models' })} />;
}

function NewModel() {
  return (
    <>
      <PageHead title="New model" />
      <DesignerPage />
    </>
  );
}
