import { generateKeyPairSync } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { keyIdOf } from '../../../store/features/seal/keys.js';
import { type ExitCode, OK } from '../../exit.js';
import { printMessage } from '../../terminal.js';

const DEFAULT_NAME = 'eventrail-seal';

export function run(_flags: unknown, [given = DEFAULT_NAME]: string[]): Promise<ExitCode> {
  const name = /[\\/]$/.test(given) ? given + DEFAULT_NAME : given.replace(/\.(key|pub)$/, '');
  const [privatePath, publicPath] = [`${name}.key`, `${name}.pub`];
  const taken = [privatePath, publicPath].find((path) => existsSync(path));
  if (taken !== undefined) throw new Error(`${taken} is there already, and is left as it is. Give another name.`);
  const { privateKey, publicKey } = generateKeyPairSync('ed25519');
  mkdirSync(dirname(name), { recursive: true });
  writeFileSync(privatePath, privateKey.export({ type: 'pkcs8', format: 'pem' }), { mode: 0o600, flag: 'wx' });
  writeFileSync(publicPath, publicKey.export({ type: 'spki', format: 'pem' }), { flag: 'wx' });
  printMessage(`Wrote the key ${keyIdOf(publicKey)}.`);
  printMessage(`${privatePath} seals: keep it secret, out of git and away from the database.`);
  printMessage(`${publicPath} verifies: keep it for as long as the trail.`);
  return Promise.resolve(OK);
}
