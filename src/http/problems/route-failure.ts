import { messageOf } from '../../core/values/errors';
import { withoutPasswords } from '../../store/dialects/errors';
import { isRefusal } from './problem';

/** What went wrong inside one of Statebook's routes, as opposed to in the application's guards, pipes and interceptors. */
export class RouteFailure extends Error {
  override readonly name = 'RouteFailure';

  constructor(cause: unknown) {
    super(withoutPasswords(messageOf(cause)), { cause });
  }
}

/** The error in a form that the routes' filter catches. */
export function asOwn(error: unknown): Error {
  return isRefusal(error) ? error : new RouteFailure(error);
}
