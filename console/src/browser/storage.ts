/** Text that the browser keeps. Where storage is full or forbidden, the console works on without it. */
function storageIn(storage: () => Storage) {
  return {
    read(name: string): string | undefined {
      try {
        return storage().getItem(`statebook.${name}`) ?? undefined;
      } catch {
        return undefined;
      }
    },
    /** What the console itself wrote as JSON. */
    readJson<Value>(name: string): Value | undefined {
      const parse: (text: string) => Value | null = JSON.parse;
      return parse(this.read(name) ?? 'null') ?? undefined;
    },
    clear(): void {
      try {
        for (const name of Object.keys(storage()))
          if (name.startsWith('statebook.')) storage().removeItem(name);
      } catch {
        // Nothing was kept.
      }
    },
    write(name: string, text: string | undefined): void {
      try {
        if (text === undefined) storage().removeItem(`statebook.${name}`);
        else storage().setItem(`statebook.${name}`, text);
      } catch {
        // It lasts until the page is closed instead.
      }
    },
  };
}

export const deviceStorage = storageIn(() => localStorage);
export const tabStorage = storageIn(() => sessionStorage);
