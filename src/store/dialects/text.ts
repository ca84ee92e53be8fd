/** Text that every engine stores the same, for where it need not be exact: PostgreSQL has no NUL or lone surrogate. */
export function storableText(text: string): string {
  return text.replaceAll('\0', ' ').toWellFormed();
}
