import { useLocation } from 'wouter';
import { Account } from '../access/account';
import { isLive } from '../service/live';
import { referenceUrl, useSession } from '../service/session';
import { TenantPicker } from '../tenants/tenant-picker';
import { IconButton } from '../ui/icon';
import { useObservable } from '../browser/observable';
import mark from '../ui/mark.svg';
import { theme, zone } from '../browser/preferences';
import { hrefOf } from '../browser/route';

export function TopBar() {
  const { may } = useSession();
  const live = useObservable(isLive);
  const dark = useObservable(theme) === 'dark';
  const utc = useObservable(zone) === 'utc';
  const [, first] = useLocation()[0].split('/');
  const section = first === 'new' ? 'models' : first;
  const link = (page: 'models' | 'activity' | 'import' | 'effects' | 'health', text: string) => (
    <a href={hrefOf({ page })} aria-current={section === page || undefined}>
      {text}
    </a>
  );

  return (
    <header className="top-bar">
      <a className="row brand" href={hrefOf({ page: 'home' })}>
        <img src={mark} alt="" width={24} height={24} />
        Statebook
      </a>
      <nav aria-label="Sections">
        {may('read') && link('models', 'Models')}
        {may('read') && link('activity', 'Activity')}
        {may('admin') && link('import', 'Import')}
        {may('read') && link('effects', 'Effects')}
        {may('operate') && link('health', 'Health')}
        {referenceUrl && <a href={referenceUrl}>API</a>}
      </nav>
      <div className="top-bar-tools">
        {may('read') && <TenantPicker />}
        {may('read') && (
          <span className="row tight muted small pulse" data-live={live} role="status">
            {live ? 'Live' : 'Connecting'}
          </span>
        )}
        <button
          className="quiet"
          aria-pressed={utc}
          title={`Show times in UTC in place of ${Intl.DateTimeFormat().resolvedOptions().timeZone}`}
          onClick={() => zone.set(utc ? 'local' : 'utc')}
        >
          UTC
        </button>
        <IconButton
          icon={dark ? 'sun' : 'moon'}
          label={dark ? 'Use the light theme' : 'Use the dark theme'}
          onClick={() => theme.set(dark ? 'light' : 'dark')}
        />
        <Account />
      </div>
    </header>
  );
}
