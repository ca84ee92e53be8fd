import type { Actor } from '../machine/event';

/** Who the service takes the client for. */
export interface Identity {
  open: boolean;
  actor: Actor | null;
  scopes: ('read' | 'write' | 'observe' | 'admin')[];
  actFor: boolean;
  /** If the credential is limited to one. */
  tenant?: string;
  /** If it is limited to some. */
  models?: string[];
}
