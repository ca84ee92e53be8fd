/** A heading that begins with `>` is of a column aligned to the right. No rows give no table. */
export function table(headings: readonly string[], rows: readonly string[][]): string {
  if (rows.length === 0) return '';
  const lines = [headings.map((heading) => heading.replace(/^>/, '')), ...rows].map((cells) =>
    cells.map((cell) => cell.replace(/[\t\n]/g, ' ')),
  );
  const widths = headings.map((_, column) =>
    lines.reduce((most, cells) => Math.max(most, cells[column]?.length ?? 0), 0),
  );
  const aligned = (cell: string, column: number) =>
    headings[column]?.startsWith('>') ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0);
  return lines.map((cells) => cells.map(aligned).join('  ').trimEnd()).join('\n');
}
