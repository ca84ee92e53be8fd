import { useMemo, useState } from 'react';
import type { PublishedModel } from 'statebook/client';
import { useGo } from '../browser/route';
import { outlineOf } from '../machine/outline';
import { client } from '../service/session';
import { counted } from '../ui/format';
import { forgetDraft, useDraft } from './draft';
import { PublishDialog } from './publish-dialog';
import { type Review, useReview } from './review';
import { yamlOf } from './source';
import { Workbench } from './workbench';

const BLANK = { model: 'untitled', fields: { status: { initial: 'new', states: { new: {} } } } };

/** Changes a published model, or draws a new one. The draft outlives a reload, until it is published. */
export default function DesignerPage({ published }: { published?: PublishedModel }) {
  const inForce = useMemo(() => yamlOf(published?.definition ?? BLANK), [published]);
  const outline = published && outlineOf(published.definition);
  const slot = `model.${published?.model ?? ''}`;
  const draft = useDraft(slot, { text: inForce, version: published?.version ?? 0 });
  const review = useReview(draft.source, published?.model);
  const [publishing, setPublishing] = useState(false);
  const go = useGo();

  const { text } = draft.source;
  const model = published?.model ?? outlineOf(draft.source.value).model;

  return (
    <>
      <Workbench
        draft={draft}
        faults={review.faults}
        warnings={review.verdict === 'sound' ? review.publication.warnings : undefined}
        stored={outline}
        published={outline}
      >
        <span className="muted small" role="status">
          {statusOf(review)}
        </span>
        {text !== inForce && (
          <button className="quiet" onClick={() => draft.write(inForce)}>
            Discard
          </button>
        )}
        <button
          className="primary"
          disabled={
            review.verdict === 'faulty' || (review.verdict === 'sound' && !review.publication.changed)
          }
          onClick={() => setPublishing(true)}
        >
          Publish…
        </button>
      </Workbench>
      {publishing && (
        <PublishDialog
          text={text}
          model={model}
          base={draft.origin.version}
          send={(terms) => client.publish(model, text, terms)}
          onDone={() => (forgetDraft(slot), go({ page: 'machine', model }))}
          onClose={() => setPublishing(false)}
        />
      )}
    </>
  );
}

function statusOf(review: Review): string {
  switch (review.verdict) {
    case 'checking':
      return 'Checking…';
    case 'faulty':
      return counted(review.faults.length, 'problem');
    case 'sound': {
      const { stranded = {}, warnings = [], changed } = review.publication;
      const caught = warnings.reduce((sum, { entities }) => sum + entities, 0);
      if (Object.keys(stranded).length > 0) return 'Would strand entities';
      if (!changed) return 'Same as published';
      if (warnings.length === 0) return 'Ready to publish';
      return (
        counted(warnings.length, 'warning') + (caught > 0 ? `, ${counted(caught, 'entity')} caught` : '')
      );
    }
  }
}
