/** A spreadsheet runs text that starts so as a formula. An apostrophe is among them so that the guard can be undone. */
const NEEDS_GUARD = /^(\s*[=+\-@]|['\t\r])/;

/** Text as a cell that stays text. Semicolons and tabs are quoted too, since some spreadsheets split at them. */
export function csvCell(value: string): string {
  const text = NEEDS_GUARD.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Takes off the apostrophe that `csvCell` put on. */
export function unguardFormula(text: string): string {
  return text.startsWith("'") && NEEDS_GUARD.test(text.slice(1)) ? text.slice(1) : text;
}
