import type { Path } from '../../values/shape';

export type RemarkCode =
  | 'unreachable_state'
  | 'dead_end'
  | 'dead_transition'
  | 'shadowed_transition'
  | 'automatic_cycle'
  | 'partly_explored'
  | 'needs_code'
  | 'unknown_type';

/** Something in a valid definition that its author probably did not mean. */
export interface Remark {
  code: RemarkCode;
  path: Path;
  message: string;
}
