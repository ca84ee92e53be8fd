import type { Actor } from '../../core/machine/event';
import type { Selection } from '../../core/values/tenants';
import type { Scope } from '../../service/access/api-keys';

/** Who is calling, and what they may do. */
export interface Caller {
  /** Left out by an open service, which takes the request's word for it. */
  actor?: Actor;
  scopes: readonly Scope[];
  /** May name another actor. */
  actFor?: boolean;
  /** The only tenant that it can see or change. With none, a request names one. */
  tenant?: string;
  /** The only models. */
  models?: readonly string[];
}

/** What `http.authorize` is asked. */
export interface AccessRequest {
  /** The credential's own, with its claims. */
  actor: Actor | undefined;
  action: Scope;
  /** Left out if the request is about all models, or none. */
  model?: string;
  /** Left out if it is about many entities, as a list or a move of many is. */
  id?: string;
  /** `*` for all tenants. Left out if the request concerns the whole store, or a model without tenants. */
  tenant?: string;
}

/** A caller whose request has been let in. */
export interface Admitted extends Caller {
  /** All that the request can reach: the tenant of its credential or of its header, and the credential's models. */
  reach: Pick<Selection, 'tenant' | 'models'>;
  /** What the route as a whole was allowed. */
  granted?: Question;
}

export interface Question extends Pick<AccessRequest, 'action' | 'model' | 'id'> {
  /** It concerns the whole store, whichever tenant the request names. */
  isOfStore?: boolean;
}
