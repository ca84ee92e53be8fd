import { decodeProtectedHeader, errors, type JWTPayload, jwtVerify, type KeyLike } from 'jose';
import { withClaims } from '../../core/machine/actor';
import { messageOf, refusal, StatebookError } from '../../core/values/errors';
import { isRecord, nameFault } from '../../core/values/json';
import { tenantFault } from '../../core/values/tenants';
import { SCOPES } from '../../service/access/api-keys';
import { StoreSetupError } from '../../store/dialects/errors';
import type { JwtOptions } from './options';
import type { Caller } from './caller';
import { IssuerKeys } from './issuer-keys';

const SHORTEST_SECRET = 32;
/** How far the issuer's clock may be from ours. */
const CLOCK_SKEW_SECONDS = 30;

/** Turns an issuer's tokens into callers: `sub` is the actor, and `scope` or `scp` holds the scopes. */
export class JwtVerifier {
  private readonly keysFor: (token: string) => AsyncIterable<KeyLike> | Uint8Array[];

  constructor(private readonly options: JwtOptions) {
    const { jwks, secret } = options;
    // jose takes an issuer or an audience that is empty or undefined to mean any.
    for (const name of ['issuer', 'audience'] as const) {
      if (typeof options[name] !== 'string' || options[name] === '')
        throw new StoreSetupError(
          `JWTs need an ${name}, or tokens made for other applications would be accepted.`,
        );
    }
    if (jwks !== undefined && secret === undefined && /^https?:/i.test(jwks) && URL.canParse(jwks)) {
      const keys = new IssuerKeys(new URL(jwks));
      this.keysFor = (token) => keys.candidates(decodeProtectedHeader(token));
    } else if (jwks === undefined && secret !== undefined && secret.length >= SHORTEST_SECRET) {
      this.keysFor = () => [Buffer.from(secret)];
    } else {
      throw new StoreSetupError(
        `JWTs need either the http or https URL of a JWKS, or a secret of at least ${SHORTEST_SECRET} characters.`,
      );
    }
  }

  async verify(token: string): Promise<Caller> {
    const { rolesClaim = 'roles', tenantClaim } = this.options;
    const claims = await this.claimsOf(token).catch((error: unknown) => {
      if (error instanceof StatebookError) throw error;
      throw refusal('unauthenticated', `The token is not valid: ${messageOf(error)}`);
    });
    const granted = wordsOf(claims.scope ?? claims.scp);

    return {
      actor: withClaims(
        { id: nameIn(claims, 'sub', nameFault), roles: wordsOf(claimAt(claims, rolesClaim)) },
        claims,
      ),
      tenant: tenantClaim === undefined ? undefined : nameIn(claims, tenantClaim, tenantFault),
      scopes: SCOPES.filter((scope) => granted.includes(scope)),
    };
  }

  private async claimsOf(token: string): Promise<JWTPayload> {
    const { issuer, audience, secret } = this.options;
    const rules = {
      issuer,
      audience,
      algorithms: secret === undefined ? undefined : ['HS256', 'HS384', 'HS512'],
      requiredClaims: ['sub', 'exp'],
      clockTolerance: CLOCK_SKEW_SECONDS,
    };
    let failure: unknown = new errors.JWKSNoMatchingKey();
    for await (const key of this.keysFor(token)) {
      try {
        return (await jwtVerify(token, key, rules)).payload;
      } catch (error) {
        // A key that jose will not use, such as a short one, gives a TypeError. Another may still fit.
        if (error instanceof errors.JOSEError && !(error instanceof errors.JWSSignatureVerificationFailed))
          throw error;
        failure = error;
      }
    }
    throw failure;
  }
}

function claimAt(claims: JWTPayload, path: string): unknown {
  return (
    claims[path] ??
    path.split('.').reduce<unknown>((outer, key) => (isRecord(outer) ? outer[key] : undefined), claims)
  );
}

/** Some issuers send a number. */
function nameIn(claims: JWTPayload, path: string, faultOf: (name: string) => string | undefined): string {
  const claim = claimAt(claims, path);
  const id = typeof claim === 'string' || Number.isSafeInteger(claim) ? String(claim) : undefined;
  const fault = id === undefined ? 'must be text' : faultOf(id);
  if (id !== undefined && !fault) return id;
  throw refusal('unauthenticated', `The token is not valid: its "${path}" ${fault}.`);
}

function wordsOf(claim: unknown): string[] {
  const words: unknown[] = typeof claim === 'string' ? claim.split(' ') : Array.isArray(claim) ? claim : [];
  return words.filter((word): word is string => typeof word === 'string' && word !== '');
}
