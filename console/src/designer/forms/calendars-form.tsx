import { ListSetting, Setting } from '../../machine/setting';
import { recordOf } from '../../machine/untyped';
import { IconButton } from '../../ui/icon';
import { oneOrList, put } from '../edits';
import { AddForm } from './add-form';
import { useDesigner } from './context';

const HOURS = '09:00-17:00';

export function CalendarsForm({ calendars }: { calendars: unknown }) {
  const designer = useDesigner();
  const all = Object.entries(recordOf(calendars));
  const blank = { zone: Intl.DateTimeFormat().resolvedOptions().timeZone, hours: { 'mon-fri': HOURS } };
  return (
    <div className="labelled rules">
      <span>Calendars</span>
      {all.map(([name, calendar]) => {
        const { zone, hours, closed } = recordOf(calendar);
        const path = ['calendars', name];
        const set = (value: unknown, ...keys: string[]) => designer.apply(put([...path, ...keys], value));
        return (
          <div key={name} className="stack tight rule" role="group" aria-label={`Calendar ${name}`}>
            <div className="row apart">
              <b>{name}</b>
              <IconButton
                icon="close"
                label={`Remove calendar ${name}`}
                onClick={() => designer.apply(put(all.length > 1 ? path : ['calendars'], undefined))}
              />
            </div>
            <Setting label="Zone" code value={zone} onCommit={(text) => set(text, 'zone')} />
            {Object.entries(recordOf(hours)).map(([days, open]) => (
              <ListSetting
                key={days}
                label={`Open ${days}`}
                code
                value={open}
                onCommit={(times) => set(oneOrList(times), 'hours', days)}
              />
            ))}
            <AddForm
              noun="day or range"
              example="sat-sun"
              to={hours}
              edit={(days) => put([...path, 'hours', days], HOURS)}
            />
            <ListSetting
              label="Closed on"
              placeholder="2026-12-25, 2027-01-01"
              code
              value={closed}
              onCommit={(days) => set(days, 'closed')}
            />
          </div>
        );
      })}
      <AddForm
        noun="calendar"
        example="office"
        to={calendars}
        edit={(name) => put(['calendars', name], blank)}
      />
    </div>
  );
}
