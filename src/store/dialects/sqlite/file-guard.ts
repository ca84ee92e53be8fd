import { fstatSync, readdirSync, realpathSync, type Stats, statSync, utimesSync } from 'node:fs';
import { StoreUnavailableError } from '../errors';
import type { DriverDatabase } from './driver';
import { HostedDatabase } from './hosted-database';

const guards = new Map<string, FileGuard>();

/** Windows needs no guard, since its locks belong to the handle. */
let isNeeded = process.platform !== 'win32';

/** For a thread that opens only files which the one that started it has open, and guards. */
export function leaveGuardingToParent(): void {
  isNeeded = false;
}

/**
 * POSIX locks belong to the process, and each copy of SQLite knows only of its own. That goes wrong in two ways.
 *
 * Closing the file, by any means, drops all of the process's locks on it. Whoever closes it next then deletes the
 * write-ahead log under us. So the host process keeps an idle connection, whose locks say that the file is in use.
 *
 * And two copies in one process do not exclude each other's writers. So once another is seen, the file `isShared`,
 * and our connections move to the host. A copy shows itself by a descriptor of its own for the `-shm` file.
 */
export class FileGuard {
  private users = 0;
  private keeper: HostedDatabase;
  private readonly files: { path: string; identity: string | undefined }[];
  private readonly index: string;
  /** Whoever maps the `-shm` file moves its access time. Where that shows, descriptors are counted only after it. */
  private readonly showsAccess: boolean;
  private hasSeenOther = false;
  /** Closing these would drop the other copy's locks, and so would collecting them. */
  private readonly retired: DriverDatabase[] = [];

  private constructor(
    private readonly path: string,
    private readonly identity: string,
  ) {
    this.index = `${path}-shm`;
    const isReset = this.resetAccess();
    this.keeper = keep(path);
    this.showsAccess = isReset && statOf(this.index)?.atimeMs !== 0;
    this.files = [path, `${path}-wal`, this.index].map((each) => ({
      path: each,
      identity: identityOf(statOf(each)),
    }));
  }

  /** For a file that is open in WAL mode. */
  static take(path: string): FileGuard | undefined {
    const identity = identityOf(statOf(path));
    if (identity === undefined || !isNeeded) return undefined;
    const guard = guards.get(identity) ?? new FileGuard(realpathSync(path), identity);
    guards.set(identity, guard);
    guard.users++;
    return guard;
  }

  /** Whether a connection that is opened in this process now might disturb another copy's. */
  static mayBeShared(path: string): boolean {
    const identity = identityOf(statOf(path));
    if (identity === undefined || !isNeeded) return false;
    return guards.get(identity)?.isShared('write') ?? descriptorsOf(identity) > 0;
  }

  /** Whether another copy of SQLite in this process has had the file open. It usually costs one `stat`. */
  isShared(before: 'read' | 'write'): boolean {
    if (!this.keeper.open) this.keeper = keep(this.path);
    if (this.hasSeenOther) return true;
    if (this.showsAccess ? statOf(this.index)?.atimeMs === 0 : before === 'read') return false;
    if (this.showsAccess) this.resetAccess();
    return (this.hasSeenOther = descriptorsOf(identityOf(statOf(this.index))) > 1);
  }

  missingFile(): string | undefined {
    return this.files.find(({ path, identity }) => identityOf(statOf(path)) !== identity)?.path;
  }

  /** SQLite would go on committing to a file that no longer has a name. */
  assertInPlace(): void {
    const gone = this.missingFile();
    if (gone)
      throw new StoreUnavailableError(`${gone} was deleted or replaced while in use. Restart Statebook.`);
  }

  retire(database: DriverDatabase): void {
    this.retired.push(database);
  }

  /** The keeper of a shared file stays, for the other copy may outlive us and may have lost its locks. */
  release(): void {
    if (--this.users > 0 || this.hasSeenOther) return;
    this.keeper.close();
    guards.delete(this.identity);
  }

  private resetAccess(): boolean {
    try {
      utimesSync(this.index, 0, new Date());
      return true;
    } catch {
      return false;
    }
  }
}

/** It is read-only, so it never deletes the write-ahead log itself. */
function keep(path: string): HostedDatabase {
  const keeper = new HostedDatabase(path, { readonly: true, timeout: 0 });
  try {
    keeper.exec('PRAGMA schema_version');
    return keeper;
  } catch (error) {
    keeper.close();
    throw error;
  }
}

function statOf(path: string): Stats | undefined {
  return statSync(path, { throwIfNoEntry: false });
}

function identityOf(stats: Stats | undefined): string | undefined {
  return stats && `${stats.dev} ${stats.ino}`;
}

/** How many descriptors this process has for a file. */
function descriptorsOf(identity: string | undefined): number {
  return readdirSync(process.platform === 'linux' ? '/proc/self/fd' : '/dev/fd').filter((descriptor) => {
    try {
      return identityOf(fstatSync(Number(descriptor))) === identity;
    } catch {
      // The listing's own is closed by now.
      return false;
    }
  }).length;
}
