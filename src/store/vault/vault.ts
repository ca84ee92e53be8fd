import { createCipheriv, createDecipheriv, randomBytes, randomUUID } from 'node:crypto';
import { refusal } from '../../core/values/errors';
import type { Json, JsonObject } from '../../core/values/json';
import type { Category } from '../../core/values/tenants';
import { batched } from '../log/reading';
import { type Database, MissingTableError, run, type Table, type Write } from '../dialects/database';
import { ensureTables } from '../dialects/missing-tables';

export const VAULT_TABLE: Table = { name: 'vault', columns: { id: 'text', secret: 'text' }, key: ['id'] };
/** The keys whose event is not yet known to be stored. */
export const PENDING_KEYS_TABLE: Table = {
  name: 'log_pending_keys',
  columns: { key_id: 'text', model: 'text', id: 'text', version: 'integer', txid: 'text' },
  key: ['key_id'],
};
const CIPHER = 'aes-256-gcm';
const SECRET_BYTES = 32;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const PAGE = 1000;

/** A row of the vault. An erased key keeps its row, so that erased and lost can be told apart. */
export interface VaultEntry {
  id: string;
  secret: string | null;
}

/** The event that a key is made for. `txid` is the application's transaction that is to store it, if any. */
export interface KeyPurpose {
  model: Category;
  id: string;
  version: number;
  txid: string | null;
}

export type PendingKey = KeyPurpose & { key_id: string };

/** The key to one entity's personal values. */
export class DataKey {
  constructor(
    readonly id: string,
    private readonly secret: Buffer,
  ) {}

  close(value: Json): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.secret, nonce);
    const text = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), text]).toString('base64');
  }

  open(sealed: string): Json {
    const bytes = Buffer.from(sealed, 'base64');
    try {
      const cipher = createDecipheriv(CIPHER, this.secret, bytes.subarray(0, NONCE_BYTES));
      cipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      const text = Buffer.concat([cipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), cipher.final()]);
      return JSON.parse(text.toString()) as Json;
    } catch {
      throw damaged(this.id);
    }
  }
}

function damaged(id: string) {
  return refusal(
    'vault_incomplete',
    `The vault's key ${id} is damaged. Restore its row of the table "vault" from a backup.`,
  );
}

/** An entity, or an event, as far as its data goes. */
export interface Sealed {
  data?: JsonObject;
  sealed?: Record<string, string>;
  keyId?: string;
}

/** The keys that seal personal values: the one thing that cannot be made again from the log. Never cached. */
export class Vault {
  private readonly used: [id: string][] = [];
  private readonly addWithOthers = batched((keys: { id: string; secret: string; purpose: KeyPurpose }[]) =>
    this.database.write([
      { kind: 'put', table: VAULT_TABLE, rows: keys.map(({ id, secret }) => [id, secret]) },
      {
        kind: 'put',
        table: PENDING_KEYS_TABLE,
        rows: keys.map(({ id, purpose }) => [id, purpose.model, purpose.id, purpose.version, purpose.txid]),
      },
      ...(this.used.length >= PAGE ? [this.forgetUsed()] : []),
    ]),
  );
  private readonly removeWithOthers = batched((keys: [id: string][]) =>
    this.database.write([
      { kind: 'delete', table: PENDING_KEYS_TABLE, keys },
      { kind: 'delete', table: VAULT_TABLE, keys },
    ]),
  );

  constructor(private readonly database: Database) {}

  async prepare(): Promise<void> {
    await ensureTables(this.database, [VAULT_TABLE, PENDING_KEYS_TABLE]);
  }

  /** A new key, on disk before anything is sealed with it. */
  async create(purpose: KeyPurpose): Promise<DataKey> {
    const id = randomUUID();
    const secret = randomBytes(SECRET_BYTES);
    await this.addWithOthers({ id, secret: secret.toString('base64'), purpose });
    return new DataKey(id, secret);
  }

  /** Notes that an event which this key seals is stored. That is written with many others, and costs no commit of its own. */
  noteUsed(id: string): void {
    this.used.push([id]);
  }

  /** The keys that nobody has reported as used or discarded. */
  async *pending(): AsyncGenerator<PendingKey[]> {
    const sql = `SELECT * FROM ${PENDING_KEYS_TABLE.name} WHERE key_id > ? ORDER BY key_id LIMIT ${PAGE}`;
    for (let after: string | undefined = ''; ;) {
      if (this.used.length > 0) await this.database.write([this.forgetUsed()]);
      if (after === undefined) return;
      const page: PendingKey[] = await this.database.query<PendingKey>({ sql, params: [after] });
      yield page;
      after = page[PAGE - 1]?.key_id;
    }
  }

  /** If this write is lost, the keys are merely looked up again. */
  private forgetUsed(): Write {
    return { kind: 'delete', table: PENDING_KEYS_TABLE, keys: this.used.splice(0) };
  }

  async entry(id: string): Promise<VaultEntry | undefined> {
    try {
      return (
        await this.database.query<VaultEntry>({
          sql: 'SELECT id, secret FROM vault WHERE id = ?',
          params: [id],
        })
      )[0];
    } catch (error) {
      if (error instanceof MissingTableError) return undefined;
      throw error;
    }
  }

  /** Undefined if the key has been erased. A key that is simply not there is an error. */
  async find(id: string): Promise<DataKey | undefined> {
    const entry = await this.entry(id);
    if (!entry) {
      throw refusal(
        'vault_incomplete',
        `The vault has no key ${id}, and it was not erased. Restore its row of the table "vault" from a backup.`,
      );
    }
    if (entry.secret === null) return undefined;
    const secret = Buffer.from(entry.secret, 'base64');
    if (secret.length !== SECRET_BYTES) throw damaged(id);
    return new DataKey(id, secret);
  }

  /** The data of an entity or an event, with its sealed values open. Erased ones are left out. */
  async reveal({ data = {}, sealed, keyId }: Sealed): Promise<JsonObject> {
    const dataKey = sealed && keyId !== undefined ? await this.find(keyId) : undefined;
    if (!sealed || !dataKey) return data;
    return {
      ...data,
      ...Object.fromEntries(Object.entries(sealed).map(([name, value]) => [name, dataKey.open(value)])),
    };
  }

  async isEmpty(): Promise<boolean> {
    return (await this.database.query({ sql: 'SELECT id FROM vault LIMIT 1' })).length === 0;
  }

  /** Of these keys, those that can still open something. */
  async intact(ids: readonly string[]): Promise<string[]> {
    const entries = await this.database.lookUp<VaultEntry>(
      VAULT_TABLE,
      ['id', 'secret'],
      ids.map((id) => [id]),
    );
    return entries.filter(({ secret }) => secret !== null).map(({ id }) => id);
  }

  async destroy(...ids: string[]): Promise<void> {
    await this.database.write([
      { kind: 'put', table: VAULT_TABLE, rows: ids.map((id) => [id, null]), update: ['secret'] },
    ]);
    await this.database.scrub(VAULT_TABLE.name);
  }

  /** Removes the keys of a purged entity, with their rows: nothing is left for them to open. */
  async forget(ids: readonly string[]): Promise<void> {
    await Promise.all(ids.map((id) => this.removeWithOthers([id])));
  }

  /** Removes a key that was made for an event which is certain not to have been stored. */
  async discard(id: string): Promise<void> {
    await this.removeWithOthers([id]);
  }

  async *pages(): AsyncGenerator<VaultEntry[]> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const sql = `SELECT id, secret FROM vault WHERE id > ? ORDER BY id LIMIT ${PAGE}`;
      const page: VaultEntry[] = await this.database.query<VaultEntry>({ sql, params: [after] });
      if (page.length > 0) yield page;
      after = page[PAGE - 1]?.id;
    }
  }

  /** Adds another vault's entries. An erasure on either side stands. */
  async restore(entries: readonly VaultEntry[]): Promise<void> {
    const erased = entries.filter(({ secret }) => secret === null);
    await this.database.write([
      { kind: 'put', table: VAULT_TABLE, rows: entries.map(({ id, secret }) => [id, secret]) },
      ...erased.map(({ id }) => run('UPDATE vault SET secret = NULL WHERE id = ?', id)),
    ]);
    if (erased.length > 0) await this.database.scrub(VAULT_TABLE.name);
  }
}
