import { chmodSync, chownSync, realpathSync, statSync, writeFileSync } from 'node:fs';

/**
 * Makes an empty file that only its owner can read, unless there is one. SQLite would make it readable by everyone, and
 * gives its -wal and -shm files the same mode. One that exists is not opened, since closing it would drop its locks.
 */
export function createPrivately(path: string): void {
  if (path === '' || path === ':memory:') return;
  try {
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
  } catch {
    // It exists, or SQLite will say why it cannot.
  }
}

/** Closes a store that everyone can read, as earlier versions left it. A group that may write to it keeps its access. */
export function closeToOthers(path: string): void {
  if (!statSync(path, { throwIfNoEntry: false })) return;
  for (const suffix of ['', '-wal', '-shm']) {
    const file = realpathSync(path) + suffix;
    const found = statSync(file, { throwIfNoEntry: false });
    if (!found || (found.mode & 0o007) === 0 || found.uid !== process.getuid?.()) continue;
    try {
      chmodSync(file, found.mode & (found.mode & 0o020 ? 0o770 : 0o700));
    } catch {
      // Some file systems have no modes, or are read-only. The store must open there too.
    }
  }
}

/** Makes an empty file that whoever may use another may use too, as SQLite does with its own, unless there is one. */
export function createLike(path: string, other: string): void {
  try {
    const { mode, uid, gid } = statSync(other);
    writeFileSync(path, '', { flag: 'wx', mode: 0o600 });
    chmodSync(path, mode & 0o666);
    chownSync(path, process.getuid?.() === 0 ? uid : -1, gid);
  } catch {
    // It exists, its owner is not ours to choose, or SQLite will say why it cannot.
  }
}
