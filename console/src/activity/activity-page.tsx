import { refine, useSettings } from '../browser/route';
import { outlineOf } from '../machine/outline';
import { useModels } from '../service/models';
import { useSession } from '../service/session';
import { DownloadButton } from '../ui/download';
import { PageHead } from '../ui/notices';
import { Tabs } from '../ui/form';
import { ActList } from './act-list';
import { ChangeList } from './change-list';
import { actFilterIn, changeFilterIn, OF_CHANGES, showsChanges } from './filter';

const VIEWS = Object.entries({ '': 'Everything', changes: 'Changes of state' });

/** Who did what and when, to any entity: every act, or only the changes of state. */
export function ActivityPage() {
  const settings = useSettings();
  const { overview } = useSession();
  const outlines = (useModels().data ?? []).map(({ definition }) => outlineOf(definition));
  const isChanges = showsChanges(settings);
  const csv = async () => {
    const file = isChanges
      ? overview.exportChanges(changeFilterIn(settings))
      : overview.exportActivity(actFilterIn(settings));
    return (await file).blob();
  };
  const show = (view: string) =>
    refine({ ...Object.fromEntries(['kind', ...OF_CHANGES].map((name) => [name, undefined])), view });

  return (
    <>
      <PageHead title="Activity">
        <Tabs label="Show" value={isChanges ? 'changes' : ''} choices={VIEWS} onChange={show} />
        <DownloadButton label="Download CSV" name={isChanges ? 'changes.csv' : 'activity.csv'} make={csv} />
      </PageHead>
      {isChanges ? <ChangeList outlines={outlines} /> : <ActList outlines={outlines} />}
    </>
  );
}
