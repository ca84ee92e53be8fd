import { type Address, toAddress } from '../../core/machine/event';
import { InvalidRequestError, StatebookError } from '../../core/values/errors';
import type { StreamId } from './log';

/** Someone has deleted a stream, or its first events, behind Statebook's back. Other streams are not affected. */
export class HistoryRemovedError extends StatebookError<Address> {
  constructor(stream: StreamId) {
    const { model, id } = toAddress(stream);
    super(
      'history_removed',
      `The history of ${model} "${id}" was deleted or truncated in EventStoreDB. Restore it from a backup, or use another id.`,
      toAddress(stream),
    );
  }
}

/** A position has the right form, and the store says that no record starts there. */
export class UnknownPositionError extends InvalidRequestError {
  constructor(path = 'after') {
    super([{ path, message: 'must be the position of an event in this store' }]);
  }
}

/** For `catch`: a read of a stream that was removed gives no events. */
export function noneIfRemoved(error: unknown): never[] {
  if (error instanceof HistoryRemovedError) return [];
  throw error;
}
