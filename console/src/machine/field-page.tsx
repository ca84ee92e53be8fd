import type { ComponentType } from 'react';
import { adjust, hrefOf } from '../browser/route';
import { Empty } from '../ui/notices';
import { FieldTabs, useMachines } from './field-tabs';
import type { Field, Outline } from './outline';

type FieldPageProps = { outline: Outline; Page: ComponentType<{ outline: Outline; field: Field }> };

/** A page about one of a model's machines, with tabs to choose which. */
export function FieldPage({ outline, Page }: FieldPageProps) {
  const [machines, field] = useMachines(outline);
  if (!field) {
    return (
      <Empty title="This model has no machine to draw">
        Its fields hold values, not states. See{' '}
        <a href={hrefOf({ page: 'entities', model: outline.model })}>its entities</a>.
      </Empty>
    );
  }
  return (
    <div className="stack">
      <FieldTabs
        fields={machines}
        current={field}
        onChoose={(name) => adjust({ field: name, hide: undefined, arrows: undefined, path: undefined })}
      />
      <Page key={field.name} outline={outline} field={field} />
    </div>
  );
}
