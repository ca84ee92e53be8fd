const MARKS = [
  ['\xef\xbb\xbf', 'utf-8'],
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
] as const;

/** The encoding by a file's byte-order mark, else the one that the user `named`, else by its XML declaration. */
export function declaredEncoding(file: Uint8Array, named?: string): string | undefined {
  const start = String.fromCharCode(...file.subarray(0, 200));
  return (
    MARKS.find(([mark]) => start.startsWith(mark))?.[1] ??
    named ??
    // A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    /^\s*<\?xml[^>]*encoding=["'](?!utf)([\w-]+)/i.exec(start)?.[1]
  );
}
