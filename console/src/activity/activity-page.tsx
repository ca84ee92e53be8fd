import { refine, useSettings } from '../browser/route';
import { outlineOf } from '../machine/outline';
import { useModels } from '../service/models';
import { useSession } from '../service/session';
import { DownloadButton } from '../ui/download';
import { PageHead } from '../ui/notices';
import { ActList } from './act-list';
import { ChangeList } from './change-list';
import { actFilterIn, changeFilterIn, OF_CHANGES, showsChanges } from './filter';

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
  const show = (view?: 'changes') =>
    refine({ ...Object.fromEntries(['kind', ...OF_CHANGES].map((name) => [name, undefined])), view });

  return (
    <>
      <PageHead title="Activity">
        <div className="tabs" role="group" aria-label="Show">
          <button aria-pressed={!isChanges} onClick={() => isChanges && show()}>
            Everything
          </button>
          <button aria-pressed={isChanges} onClick={() => isChanges || show('changes')}>
            Changes of state
          </button>
        </div>
        <DownloadButton label="Download CSV" name={isChanges ? 'changes.csv' : 'activity.csv'} make={csv} />
      </PageHead>
      {isChanges ? <ChangeList outlines={outlines} /> : <ActList outlines={outlines} />}
    </>
  );
}
