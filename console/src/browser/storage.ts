const PREFIX = 'statebook.';

/** Text that the browser keeps. Where storage is full or forbidden, the console works on without it. */
function storageIn(storage: () => Storage) {
  function attempt<Result>(work: (kept: Storage) => Result): Result | undefined {
    try {
      return work(storage());
    } catch {
      return undefined;
    }
  }
  const read = (name: string) => attempt((kept) => kept.getItem(PREFIX + name)) ?? undefined;
  const write = (name: string, text: string | undefined) =>
    attempt((kept) =>
      text === undefined ? kept.removeItem(PREFIX + name) : kept.setItem(PREFIX + name, text),
    );
  /** What the console itself wrote as JSON. */
  const readJson = <Value>(name: string) => (JSON.parse(read(name) ?? 'null') as Value | null) ?? undefined;
  function clear(): void {
    for (const name of attempt(Object.keys) ?? []) if (name.startsWith(PREFIX)) storage().removeItem(name);
  }
  return { read, readJson, write, clear };
}

export const deviceStorage = storageIn(() => localStorage);
export const tabStorage = storageIn(() => sessionStorage);
