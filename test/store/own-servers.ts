// Database servers of the tests' own, on loopback, with certificates from a private CA.
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { vi } from 'vitest';
import { runSql } from '../support/databases.js';
import { findProgram } from '../support/services.js';

const run = promisify(execFile);

// Debian keeps PostgreSQL's server off the PATH.
const [debianPostgres] = fs.existsSync('/usr/lib/postgresql') ? fs.readdirSync('/usr/lib/postgresql') : [];

export const PROGRAMS = {
  openssl: findProgram('openssl'),
  postgres: findProgram('postgres') ?? (debianPostgres && `/usr/lib/postgresql/${debianPostgres}/bin/postgres`),
  MariaDB: findProgram('mariadb-install-db') && findProgram('mariadbd'),
  MySQL: process.env.EVENTRAIL_TEST_MYSQLD,
};

export const PASSWORD = 'hunter2';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as any;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** The server's certificate is for 127.0.0.1 alone, so `localhost` is a wrong name for it. */
function makeCertificates(folder) {
  const openssl = (command) => execFileSync(PROGRAMS.openssl, command.split(' '), { cwd: folder, stdio: 'pipe' });
  const request = (name, rest = '') =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${rest}`,
    );
  const signed = ' -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE';
  request('ca');
  request('other-ca');
  request('server', `${signed} -addext subjectAltName=IP:127.0.0.1`);
  request('holder', signed);
  openssl(`pkey -in holder.key -aes256 -passout pass:${PASSWORD} -out locked.key`);
  openssl(`pkcs12 -export -in holder.pem -inkey holder.key -passout pass:${PASSWORD} -out holder.p12`);
  fs.writeFileSync(join(folder, 'index'), '');
  fs.writeFileSync(join(folder, 'ca.cnf'), '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n');
  openssl('ca -config ca.cnf -cert ca.pem -keyfile ca.key -revoke server.pem');
  openssl('ca -config ca.cnf -cert ca.pem -keyfile ca.key -gencrl -crldays 2 -out revoked.crl');
}

/** A folder with the certificates, and the servers that are started in it. */
export class OwnServers {
  readonly folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'eventrail-')));
  readonly #stops: (() => Promise<unknown>)[] = [];

  constructor() {
    makeCertificates(this.folder);
  }

  /** `admin` is the superuser's URL. The replica streams from the primary, and has no TLS. */
  async postgres() {
    const { folder } = this;
    // PostgreSQL refuses to run as root.
    const user = process.getuid() === 0 ? { uid: 65534, gid: 65534, cwd: folder } : {};
    if (user.uid) for (const name of ['.', 'server.key']) fs.chownSync(join(folder, name), user.uid, user.gid);
    const tool = (name, ...args) => run(join(dirname(fs.realpathSync(PROGRAMS.postgres)), name), args, user);
    const start = async (data, ...settings) => {
      const port = await freePort();
      const all = [`port=${port}`, 'listen_addresses=127.0.0.1', `unix_socket_directories=${folder}`, ...settings];
      const admin = `postgresql://postgres@127.0.0.1:${port}/postgres`;
      await this.#start(admin, PROGRAMS.postgres, ['-D', data, '-F', ...all.flatMap((each) => ['-c', each])], user);
      return { port, admin };
    };
    const [data, copy] = [join(folder, 'primary'), join(folder, 'replica')];
    await tool('initdb', '-D', data, '-U', 'postgres', '--no-sync', '--locale=C', '--encoding=UTF8');
    const logins = [
      'host all,replication postgres 127.0.0.1/32 trust',
      'hostssl all holder 127.0.0.1/32 cert',
      'hostnossl all holder,encrypted 127.0.0.1/32 reject',
      'host all all 127.0.0.1/32 scram-sha-256',
      'local all all scram-sha-256',
    ];
    fs.writeFileSync(join(data, 'pg_hba.conf'), `${logins.join('\n')}\n`);
    const files = ['cert_file=../server.pem', 'key_file=../server.key', 'ca_file=../ca.pem'];
    const primary = await start(data, 'ssl=on', ...files.map((each) => `ssl_${each}`));
    const startReplica = async () => {
      await tool('pg_basebackup', '-d', primary.admin, '-D', copy, '-R', '--checkpoint=fast', '--no-sync');
      return start(copy);
    };
    return { ...primary, startReplica };
  }

  async mysql(product: 'MySQL' | 'MariaDB', { tls = true } = {}) {
    const port = await freePort();
    const [data, socket] = [join(this.folder, `data-${port}`), join(this.folder, `socket-${port}`)];
    // A server that starts deletes the temporary tables in its tmpdir, even those of another server.
    const places = [`--datadir=${data}`, `--tmpdir=${fs.mkdtempSync(join(this.folder, 'tmp-'))}`];
    const common = ['--no-defaults', `--user=${userInfo().username}`, ...places];
    if (product === 'MySQL') await run(PROGRAMS.MySQL, [...common, '--initialize-insecure']);
    else {
      common.push('--innodb-log-file-size=4M');
      await run(findProgram('mariadb-install-db'), [
        ...common,
        '--auth-root-authentication-method=normal',
        '--skip-test-db',
      ]);
    }
    const files = { ca: 'ca.pem', cert: 'server.pem', key: 'server.key' };
    const settings = [
      ...['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${socket}`, '--loose-mysqlx=OFF'],
      ...(tls ? Object.entries(files).map(([name, file]) => `--ssl-${name}=${this.folder}/${file}`) : ['--skip-ssl']),
    ];
    const admin = `mysql://root@127.0.0.1:${port}/mysql`;
    await this.#start(admin, PROGRAMS[product], [...common, ...settings]);
    return { port, socket, admin };
  }

  async stop() {
    await Promise.all(this.#stops.map((stop) => stop()));
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  async #start(url, program, args, options = {}) {
    const server = spawn(program, args, { ...options, stdio: 'ignore' });
    const ended = once(server, 'close');
    // On SIGQUIT, PostgreSQL ends its children too.
    this.#stops.push(() => (server.kill(program === PROGRAMS.postgres ? 'SIGQUIT' : 'SIGKILL'), ended));
    await vi.waitFor(() => runSql(url, 'SELECT 1'), { timeout: 60_000, interval: 100 });
  }
}
