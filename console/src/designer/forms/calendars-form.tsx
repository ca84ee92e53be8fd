import { ListSetting, Setting } from '../../machine/setting';
import { recordOf } from '../../machine/untyped';
import { oneOrList, put } from '../edits';
import { AddForm } from './add-form';
import { useDesigner } from './context';
import { Entry } from './entry';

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
        return (
          <Entry
            key={name}
            name={`calendar ${name}`}
            title={name}
            onRemove={() => designer.apply(put(all.length > 1 ? path : ['calendars'], undefined))}
          >
            <Setting label="Zone" code value={zone} onCommit={designer.at(...path, 'zone')} />
            {Object.entries(recordOf(hours)).map(([days, open]) => (
              <ListSetting
                key={days}
                label={`Open ${days}`}
                code
                value={open}
                onCommit={(times) => designer.at(...path, 'hours', days)(oneOrList(times))}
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
              onCommit={designer.at(...path, 'closed')}
            />
          </Entry>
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
