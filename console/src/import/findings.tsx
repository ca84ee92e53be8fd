import type { ImportPreview, ImportResult } from 'statebook/client';
import { Diagram } from '../diagram/diagram';
import { arrowsOf } from '../diagram/graph';
import { machinesOf, outlineOf } from '../machine/outline';
import { Card, Fact } from '../ui/card';
import { Message } from '../ui/message';
import { Notice } from '../ui/notices';
import { counted, formatCount } from '../ui/format';
import { inFormWords } from './plan';

interface FindingsProps {
  preview: ImportResult & Partial<ImportPreview>;
  field: string | undefined;
}

/** What an import would store, and the machine that it would store it under. */
export function Findings({ preview, field: wanted = 'status' }: FindingsProps) {
  const { entities, events, skipped, violations, commonViolations = [], notices = [] } = preview;
  const outline = outlineOf(preview.definition);
  const machines = machinesOf(outline);
  const field = machines.find(({ name }) => name === wanted) ?? machines[0];
  const tallies = {
    Entities: entities,
    'Changes of state': events,
    'Rows skipped': skipped,
    Violations: violations,
    States: field?.states.length ?? 0,
  };

  return (
    <Card title="What was found">
      <div className="stack padded">
        <dl className="tallies">
          {Object.entries(tallies).map(([name, count]) => (
            <div key={name}>
              <Fact name={name}>{formatCount(count)}</Fact>
            </div>
          ))}
        </dl>
        {events === 0 && <Notice tone="info">The file has nothing that the store lacks.</Notice>}
        {notices.map((notice) => (
          <Notice key={notice} tone={notice.startsWith('Warning') ? 'warning' : 'info'}>
            <Message text={inFormWords(notice)} />
          </Notice>
        ))}
        {commonViolations.length > 0 && (
          <Notice tone="warning">
            <div>
              <b>These steps are off the map. They would be stored, and marked as violations.</b>
              {commonViolations.map(({ from, to, count }, index) => (
                <p key={index}>
                  {from ?? 'The start'} → {to ?? 'no state'}, {counted(count, 'time')}
                </p>
              ))}
            </div>
          </Notice>
        )}
      </div>
      {field && (
        <Diagram
          name={outline.model}
          caption="Point at a state to pick out its arrows."
          graph={{ boxes: field.states.map((state) => ({ state })), arrows: arrowsOf(field) }}
        />
      )}
    </Card>
  );
}
