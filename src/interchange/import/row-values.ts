/** What a row says, as text that can be stored. */
export interface RowValues {
  id: string;
  state: string;
  time: string;
  actor: string | null;
  comment: string | null;
  /** As JSON. */
  meta: string | null;
  data: string | null;
  /** Orders rows with equal times, as text. */
  rank: string;
  /** The state before, if the file says. It orders rows with equal times, and tells how an entity began. */
  old: string | null;
}
