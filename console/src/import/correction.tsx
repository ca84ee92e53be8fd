import type { Definition, Fault } from 'statebook/client';
import { useDraft } from '../designer/draft';
import { useReview } from '../designer/review';
import { yamlOf } from '../designer/source';
import { Workbench } from '../designer/workbench';
import { type Outline, outlineOf, stateNamed } from '../machine/outline';

interface CorrectionProps {
  discovered: Definition;
  onImport: (yaml: string) => void;
  onCancel: () => void;
}

/** The designer, opened on a discovered machine. A step that is taken off the map is imported as a violation. */
export default function Correction({ discovered, onImport, onCancel }: CorrectionProps) {
  const draft = useDraft(() => yamlOf(discovered));
  const review = useReview(draft.source, discovered.model);
  const stored = outlineOf(discovered);
  const faults = review.faults.length > 0 ? review.faults : lostStates(stored, outlineOf(draft.source.value));
  return (
    <Workbench draft={draft} faults={faults} stored={stored}>
      <button onClick={onCancel}>Back</button>
      <button
        className="primary"
        disabled={review.verdict !== 'sound' || faults.length > 0}
        onClick={() => onImport(draft.source.text)}
      >
        Import
      </button>
    </Workbench>
  );
}

/** The import would refuse these, but only after the definition had been published. */
function lostStates(before: Outline, after: Outline): Fault[] {
  return before.fields.flatMap(({ name, states }) => {
    const field = after.fields.find((each) => each.name === name);
    return states
      .filter((state) => !field || !stateNamed(field, state.name))
      .map((state) => ({
        path: '',
        message: `The history needs the state “${state.name}”. Keep it, or list it under another's "was".`,
      }));
  });
}
