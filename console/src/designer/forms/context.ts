import { createContext, use } from 'react';
import { type Edit, put } from '../edits';
import type { Selection } from '../selection';
import type { Path } from '../source';

/** What the forms may do. `apply` changes the selection too if it is given one, or null for none. */
export interface Designer {
  apply: (edit: Edit, select?: Selection | null) => void;
  select: (selection: Selection | undefined) => void;
  connect: (from: string, to: string) => void;
  object: (message: string) => void;
}

const nothing = () => undefined;
export const DesignerContext = createContext<Designer>({
  apply: nothing,
  select: nothing,
  connect: nothing,
  object: nothing,
});

export function useDesigner() {
  const designer = use(DesignerContext);
  /** What an input commits to. False removes the key, as empty text does. */
  const at =
    (...path: Path) =>
    (value: unknown) =>
      designer.apply(put(path, value || undefined));
  return { ...designer, at };
}
