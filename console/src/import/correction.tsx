import type { Definition } from 'statebook/client';
import { useDraft } from '../designer/draft';
import { useReview } from '../designer/review';
import { yamlOf } from '../designer/source';
import { Workbench } from '../designer/workbench';
import { outlineOf } from '../machine/outline';

interface CorrectionProps {
  slot: string;
  discovered: Definition;
  base: number;
  onDone: (yaml: string, base: number) => void;
}

/** The designer, opened on a discovered machine. A step that is taken off the map is imported as a violation. */
export default function Correction({ slot, discovered, base, onDone }: CorrectionProps) {
  const draft = useDraft(slot, { text: yamlOf(discovered), version: base });
  const { verdict, faults } = useReview(draft.source, discovered.model);
  return (
    <Workbench draft={draft} faults={faults} stored={outlineOf(discovered)}>
      <button
        className="primary"
        disabled={verdict !== 'sound'}
        onClick={() => onDone(draft.source.text, draft.origin.version)}
      >
        Try it on the file
      </button>
    </Workbench>
  );
}
