import { type ReactNode, useId, useLayoutEffect, useRef, useState } from 'react';
import { useAction } from '../service/action';
import { CommentInput, Form } from './form';
import { Failure } from './notices';

interface DialogProps {
  title: string;
  /** The dialog shows the error if `run` fails, and stays open. */
  confirm?: {
    label: string;
    run: (idempotencyKey: string, comment: string) => unknown;
    disabled?: boolean;
    dangerous?: boolean;
  };
  /** If given, it ends by asking for a comment. */
  needsComment?: boolean;
  onClose: () => void;
  children: ReactNode;
}

/** A modal form, open for as long as it is rendered. */
export function Dialog({ title, confirm, needsComment, onClose, children }: DialogProps) {
  const element = useRef<HTMLDialogElement>(null);
  const heading = useId();
  const action = useAction();
  const [comment, setComment] = useState('');

  // Closing it before it leaves the page is what returns the focus to the button that opened it.
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, []);

  return (
    <dialog ref={element} aria-labelledby={heading} onCancel={onClose}>
      <Form className="stack" onSubmit={() => confirm && action.run((key) => confirm.run(key, comment))}>
        <h2 id={heading}>{title}</h2>
        {children}
        {needsComment !== undefined && (
          <CommentInput required={needsComment} value={comment} onChange={setComment} />
        )}
        <Failure error={action.error} />
        <footer className="row end">
          <button type="button" onClick={onClose}>
            {confirm ? 'Cancel' : 'Close'}
          </button>
          {confirm && (
            <button
              className={confirm.dangerous ? 'primary danger' : 'primary'}
              disabled={confirm.disabled}
              aria-disabled={action.busy || undefined}
            >
              {confirm.label}
            </button>
          )}
        </footer>
      </Form>
    </dialog>
  );
}
