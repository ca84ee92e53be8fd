/** The changes that other writers have made to bound tables, and that wait to be recorded. */
export interface CaptureBacklog {
  changes: number;
  /** When the oldest was made. */
  since: string | null;
}
