import { Client, type ClientConfig } from 'pg';
import { serverErrorOf } from './errors';

/** A statement that is slower than this has its connection checked. */
export const SILENCE_MS = 2000;
const PROBE_MS = 4000;
/** How long a statement may wait in a pooler's queue, where nobody can see it. */
const QUEUED_MS = 15_000;

/** A link that carries less than this, 256 kbit/s, is taken to be down. */
const BYTES_A_MS = 32;

/** The backends, by process id and by name, and whether each is at work; or why they cannot be listed. */
type Activity = Map<string, boolean> | 'full' | 'silent' | 'away';

/** A statement that has no answer yet. */
interface Watched {
  /** `backend` is how the server's list of activity names its connection. */
  member: { backend: string; pooled: boolean };
  sendingMs: number;
  /** How many bytes its connection has had from the server. */
  received(): number;
}

/** How long a statement may take to reach the server. Buffers on the way hide how far it has got. */
export function sendingMs(sql: string, params: readonly unknown[] = []): number {
  const ms = Math.floor(bytesOf(params, sql.length) / BYTES_A_MS);
  return ms < SILENCE_MS / 4 ? 0 : ms;
}

function bytesOf(values: readonly unknown[], more = 0): number {
  return values.reduce<number>((sum, value) => {
    if (typeof value === 'string') return sum + value.length;
    return sum + (Array.isArray(value) ? bytesOf(value) : Buffer.isBuffer(value) ? value.length : 8);
  }, more);
}

/** Tells a slow statement from a lost one: by what still arrives, or by asking the server over a new connection. */
export class Watchdog {
  private probing: Promise<Activity> | undefined;
  /** Each with the time by which it must have reached the server. */
  private readonly watched = new Map<Watched, number>();

  constructor(private readonly driver: ClientConfig) {}

  /** Calls back if the statement is lost. Returns what to call when it is answered. */
  watch(statement: Watched, onLost: () => void): () => void {
    const sentAt = performance.now();
    let received = statement.received();
    const hasReceived = () => received !== (received = statement.received());
    const check = async () => {
      const isAlive = hasReceived() || (await this.isWorking(statement, sentAt)) || hasReceived();
      if (!this.watched.has(statement)) return;
      if (isAlive) return void timer.refresh();
      this.watched.delete(statement);
      onLost();
    };
    const timer = setTimeout(() => void check(), SILENCE_MS);
    this.watched.set(statement, sentAt + statement.sendingMs);
    return () => {
      clearTimeout(timer);
      this.watched.delete(statement);
    };
  }

  private async isWorking({ member }: Watched, sentAt: number): Promise<boolean> {
    const askedAt = performance.now();
    const all = [...this.watched].map(([each, due]) => ({
      each,
      isSending: due > askedAt,
      had: each.received(),
    }));
    const activity = await (this.probing ??= this.activity().finally(() => (this.probing = undefined)));
    if (activity instanceof Map) {
      // The server shows a statement only once it has all of it, and a pooler may not have chosen a backend yet.
      const isOnItsWay = all.some(({ each, isSending }) => each.member === member && isSending);
      return (
        activity.get(member.backend) === true ||
        (isOnItsWay && (member.pooled || activity.has(member.backend)))
      );
    }
    // The question itself may be queued behind our own traffic.
    const isCongested = all.some(({ each, isSending, had }) => isSending || each.received() > had);
    const isQueued = activity === 'silent' && member.pooled && askedAt - sentAt < QUEUED_MS;
    return activity === 'full' || isCongested || isQueued;
  }

  private async activity(): Promise<Activity> {
    const limits = { connectionTimeoutMillis: PROBE_MS, query_timeout: PROBE_MS };
    const probe = new Client({ ...this.driver, ...limits }).on('error', () => undefined);
    let failure: Activity = 'away';
    try {
      await probe.connect();
      failure = 'silent';
      // With track_activities off, the server does not say what a backend is doing.
      const { rows } = await probe.query<{ pid: number; name: string; working: boolean }>(
        `SELECT pid, application_name AS name,
           (state IN ('active', 'disabled') OR state_change > now() - interval '1 second') IS TRUE AS working
         FROM pg_stat_activity ORDER BY working`,
      );
      return new Map(
        rows.flatMap(({ pid, name, working }) => [
          [String(pid), working],
          [name, working],
        ]),
      );
    } catch (error) {
      return isFull(error) ? 'full' : failure;
    } finally {
      probe.end().catch(() => undefined);
    }
  }
}

/** The server, or its pooler, is well and has no connection to spare. */
export function isFull(error: unknown): boolean {
  const answer = serverErrorOf(error);
  return answer?.code === '53300' || /no more connections allowed/.test(answer?.message ?? '');
}
