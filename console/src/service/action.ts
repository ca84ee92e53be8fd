import { useState } from 'react';

export interface Action {
  busy: boolean;
  error?: unknown;
  run: (work: () => Promise<unknown>) => void;
}

/** Something that the reader sets off: whether it is under way, and how it failed. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ busy: false });
  const perform = async (work: () => Promise<unknown>) => {
    setState({ busy: true });
    try {
      await work();
      setState({ busy: false });
    } catch (error) {
      setState({ busy: false, error });
    }
  };
  return { ...state, run: (work) => void perform(work) };
}
