/** Text that every engine stores the same, for where it need not be exact: PostgreSQL has no NUL or lone surrogate. */
export function storableText(text: string): string {
  return text.replaceAll('\0', ' ').toWellFormed();
}

/** Orders text by its UTF-8 bytes, as both databases do. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  let i = 0;
  while (i < a.length && a.charCodeAt(i) === b.charCodeAt(i)) i++;
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
}

/** The same text for every way of writing its letters, large or small. */
export function foldCase(text: string): string {
  return text.toLowerCase().toUpperCase().toLowerCase().replaceAll('ς', 'σ');
}
