import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { invalidRequest } from '../../core/values/errors';
import { isRecord, listOf } from '../../core/values/json';

/** One Ed25519 key or several, each as PEM text or the path of a file that holds it. */
export type Keys = string | readonly string[];

/** Signs the SHA-256 digests of anchors and proofs with each of its keys, so that one can be rotated. */
export class Signer {
  /** What a signed file names, under the signatures: each public key as DER, in base64. */
  readonly publicKeys: string[];

  private constructor(private readonly keys: KeyObject[]) {
    this.publicKeys = keys.map((key) => textOf(createPublicKey(key)));
  }

  static of(given: Keys | undefined): Signer | undefined {
    const keys = listOf(given).map((each) => keyIn(each, 'signingKey', 'private', createPrivateKey));
    return keys.length > 0 ? new Signer(keys) : undefined;
  }

  sign(digest: Buffer): string[] {
    return this.keys.map((key) => sign(null, digest, key).toString('base64'));
  }
}

export function trustedKeys(given: Keys): string[] {
  return listOf(given).map((each) => textOf(keyIn(each, '--public-key', 'public', createPublicKey)));
}

/** Why these signatures prove nothing. Each must be right, so that no byte can change, and one must be by a trusted key. */
export function signatureFault(
  digest: Buffer,
  { keys, signatures }: { keys?: unknown; signatures?: unknown },
  trusted: readonly string[],
): string | undefined {
  if (!Array.isArray(keys) || !Array.isArray(signatures)) return 'it is not signed';
  const isRight = (key: unknown, n: number) => {
    try {
      const signature = Buffer.from(String(signatures[n]), 'base64');
      const der = { key: Buffer.from(String(key), 'base64'), format: 'der', type: 'spki' } as const;
      return (
        signature.toString('base64') === signatures[n] &&
        verify(null, digest, createPublicKey(der), signature)
      );
    } catch {
      return false;
    }
  };
  if (keys.length !== signatures.length || !keys.every(isRight))
    return 'it has been changed since it was signed';
  return trusted.some((key) => keys.includes(key)) ? undefined : 'it was signed with another key';
}

function textOf(key: KeyObject): string {
  return key.export({ type: 'spki', format: 'der' }).toString('base64');
}

/** The message quotes nothing that was given, which may be a secret. */
function keyIn(given: string, option: string, kind: string, read: (pem: string) => KeyObject): KeyObject {
  let cause = 'it is of another type';
  try {
    const key = read(given.includes('-----BEGIN') ? given : readFileSync(given, 'utf8'));
    if (key.asymmetricKeyType === 'ed25519') return key;
  } catch (error) {
    cause =
      isRecord(error) && 'syscall' in error
        ? 'the file cannot be read'
        : 'it holds none, or needs a passphrase';
  }
  throw invalidRequest(option, `must be an Ed25519 ${kind} key in PEM, or a file with one, and ${cause}`);
}
