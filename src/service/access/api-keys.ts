import { randomBytes } from 'node:crypto';
import { modelNameFault } from '../../core/definition/definition-shape';
import { API_KEYS, type Envelope } from '../../core/machine/event';
import { invalidRequest, refusal } from '../../core/values/errors';
import { assertTenant } from '../../core/values/tenants';
import type { Clock } from '../../core/values/time';
import { sha256 } from '../../store/log/codec';
import { FollowedStream } from '../../store/log/followed-stream';
import type { Log } from '../../store/log/log';
import { assertName } from '../commands/well-formed';

export const SCOPES = ['read', 'write', 'observe', 'admin'] as const;
export type Scope = (typeof SCOPES)[number];

export const KEY_PREFIX = 'sbk_';

export interface KeyGrant {
  /** Recorded as the actor of what the key does. */
  name: string;
  scopes: Scope[];
  roles: string[];
  /** The key may name another actor. */
  actFor: boolean;
  /** The only tenant that it can see or change. */
  tenant?: string;
  /** The only models. */
  models?: string[];
}

export interface ApiKey extends KeyGrant {
  id: string;
  createdAt: string;
  revokedAt: string | null;
}

export type KeyFacts =
  | { type: 'KeyCreated'; keyId: string; digest: string; grant: KeyGrant }
  | { type: 'KeyRevoked'; keyId: string };

/** API keys, as events. Only a key's hash is kept; with 256 random bits behind it, a fast hash is enough. */
export class ApiKeys {
  private readonly stream: FollowedStream<KeyFacts>;
  private readonly byDigest = new Map<string, ApiKey>();

  constructor(log: Log, clock: Clock) {
    this.stream = new FollowedStream(log, API_KEYS, clock, (event) => this.apply(event));
  }

  refresh(): Promise<void> {
    return this.stream.refresh();
  }

  /** True even if every key has been revoked: revoking the last one must not open the service. */
  get everCreated(): boolean {
    return this.byDigest.size > 0;
  }

  /** The live key with this secret, as of the last refresh. */
  find(secret: string): ApiKey | undefined {
    const key = this.byDigest.get(sha256(secret));
    return key?.revokedAt === null ? key : undefined;
  }

  async list(): Promise<ApiKey[]> {
    await this.refresh();
    return [...this.byDigest.values()];
  }

  /** The secret is returned once, and cannot be found again. */
  async create(grant: KeyGrant): Promise<{ id: string; key: string }> {
    assertName('name', grant.name);
    for (const role of grant.roles) assertName('role', role);
    if (grant.tenant !== undefined) assertTenant(grant.tenant);
    if (grant.models?.length === 0) throw invalidRequest('model', 'must name a model; leave it out for all');
    for (const fault of (grant.models ?? []).map(modelNameFault))
      if (fault) throw invalidRequest('model', fault);
    if (grant.scopes.length === 0)
      throw invalidRequest('scope', `needs at least one of ${SCOPES.join(', ')}`);
    const id = `key_${randomBytes(8).toString('hex')}`;
    const key = KEY_PREFIX + randomBytes(32).toString('base64url');
    await this.record({ type: 'KeyCreated', keyId: id, digest: sha256(key), grant });
    return { id, key };
  }

  async revoke(id: string): Promise<ApiKey> {
    const key = (await this.list()).find((each) => each.id === id);
    if (!key) throw refusal('not_found', `There is no key "${id}".`);
    if (key.revokedAt === null) await this.record({ type: 'KeyRevoked', keyId: id });
    return key;
  }

  private async record(facts: KeyFacts): Promise<void> {
    await this.refresh();
    while (!(await this.stream.append(this.stream.head, facts)));
  }

  private apply(event: Envelope & KeyFacts): void {
    if (event.type === 'KeyCreated') {
      this.byDigest.set(event.digest, {
        id: event.keyId,
        ...event.grant,
        createdAt: event.recordedAt,
        revokedAt: null,
      });
    } else {
      for (const key of this.byDigest.values()) if (key.id === event.keyId) key.revokedAt = event.recordedAt;
    }
  }
}
