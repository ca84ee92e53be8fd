import { useMutation } from '@tanstack/react-query';
import { useEffect, useRef, useState } from 'react';
import { refresh } from './live';

/** Longer than the slowest double tap. */
const SETTLE_MS = 700;

/** Its idempotency key stays the same until it succeeds, so that a second try after a lost answer does nothing twice. */
type Work = (idempotencyKey: string) => unknown;

export interface Action {
  busy: boolean;
  error?: unknown;
  /** Does nothing while earlier work is under way. */
  run: (work: Work) => void;
}

const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join('-');

/** Something that the reader sets off. Its error is shown for as long as its `subject`, such as a version, stays the same. */
export function useAction(subject?: string | number): Action {
  // Two presses can come before the next render.
  const attempt = useRef({ key: newKey(), isRunning: false, subject });
  const { mutate, isPending, error, variables } = useMutation({
    mutationFn: async ({ work }: { work: Work; subject: typeof subject }) => await work(attempt.current.key),
    onSettled(_answer, failure) {
      attempt.current = { ...attempt.current, isRunning: false, ...(!failure && { key: newKey() }) };
      refresh();
    },
  });
  const run = (work: Work) => {
    const { key, isRunning, subject: before } = attempt.current;
    if (isRunning) return;
    attempt.current = { key: before === subject ? key : newKey(), isRunning: true, subject };
    mutate({ work, subject });
  };
  return { busy: isPending, error: variables?.subject === subject ? (error ?? undefined) : undefined, run };
}

/** The value once it has stood still. Buttons wait for it, or a second tap would land on what replaced the first's. */
export function useSettled<Value>(value: Value, ms = SETTLE_MS): Value {
  const [settled, settle] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => settle(value), ms);
    return () => clearTimeout(timer);
  }, [value, ms]);
  return settled;
}
