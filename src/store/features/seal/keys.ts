import { createPrivateKey, createPublicKey, hash, KeyObject } from 'node:crypto';

const PEM = /-----BEGIN ([A-Z ]{1,40})-----([^-]*)-----END \1-----/;

/** Accepts a key as editors and environment variables leave it: UTF-16, quoted, indented, or with `\n` spelled out. */
function parsePem(given: string | Uint8Array): KeyObject | string {
  const text = typeof given === 'string' ? given : Buffer.from(given).toString('latin1');
  const [, label, lines = ''] = PEM.exec(text.replaceAll('\0', '')) ?? [];
  const key = Buffer.from(lines.replace(/\\+[nr]/g, ''), 'base64');
  try {
    if (label === 'PRIVATE KEY') return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
    if (label === 'PUBLIC KEY') return createPublicKey({ key, format: 'der', type: 'spki' });
  } catch {
    return 'it is damaged';
  }
  return label === undefined ? 'it has no BEGIN and END lines' : `it is marked as ${label}`;
}

/** `what` names the key in the error, which never quotes it. A private key also serves as its public one. */
export function readKey(given: unknown, type: 'private' | 'public', what: string): KeyObject {
  let found = given instanceof KeyObject ? given : 'it is missing';
  if ((typeof given === 'string' && given !== '') || ArrayBuffer.isView(given)) found = parsePem(given as Uint8Array);
  if (typeof found !== 'string') {
    if (found.asymmetricKeyType !== 'ed25519') found = `its type is ${found.asymmetricKeyType ?? found.type}`;
    else if (found.type === type) return found;
    else if (type === 'public') return createPublicKey(found);
    else found = 'it is the public key';
  }
  throw new TypeError(`${what} must be an Ed25519 ${type} key in PEM, as "eventrail keygen" makes, but ${found}.`);
}

/** The name by which a checkpoint says which key signed it. */
export function keyIdOf(publicKey: KeyObject): string {
  return hash('sha256', publicKey.export({ type: 'spki', format: 'der' })).slice(0, 16);
}
