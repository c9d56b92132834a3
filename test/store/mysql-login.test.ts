import { openStore, StoreUnavailableError } from 'eventrail/prisma';
import { describe, expect, it, onTestFinished } from 'vitest';
import { freshDatabase, runSql, SERVERS } from '../support/databases.js';
import { MYSQL_URL } from '../support/services.js';

const [server] = SERVERS.includes('mysql') ? await runSql(MYSQL_URL, 'SELECT VERSION() AS version') : [];

/** A URL for a user whose password the server has not yet cached, as after a restart. */
async function newUser(requirement = 'NONE') {
  const url = new URL(await freshDatabase('mysql'));
  const name = url.pathname.slice(1);
  await runSql(
    MYSQL_URL,
    `CREATE USER ${name} IDENTIFIED WITH caching_sha2_password BY 'hunter2' REQUIRE ${requirement}`,
    `GRANT ALL ON ${name}.* TO ${name}`,
  );
  onTestFinished(async () => void (await runSql(MYSQL_URL, `DROP USER ${name}`)));
  return Object.assign(url, { username: name, password: 'hunter2' }).href;
}

// MariaDB logs in another way, and makes no certificate for itself.
describe.runIf(server && !server.version.includes('MariaDB'))(`MySQL's default login`, () => {
  it('says what the URL lacks', async () => {
    const opening = openStore({ url: await newUser() });
    await expect(opening).rejects.toThrow(StoreUnavailableError);
    await expect(opening).rejects.toThrow(/ssl=true.*allowPublicKeyRetrieval=true/);
  });

  it.each([
    ['allowPublicKeyRetrieval=true', 'NONE'],
    ['sslaccept=accept_invalid_certs', 'SSL'],
  ])('works with %s', async (setting, requirement) => {
    await using store = await openStore({ url: `${await newUser(requirement)}?${setting}` });
    await store.record('refund.approved');
    expect(await store.events.count()).toBe(1);
  });

  it.each(['ssl=true', 'sslaccept=strict'])(
    'with %s, refuses a certificate that nobody vouches for',
    async (setting) => {
      await expect(openStore({ url: `${await newUser('SSL')}?${setting}` })).rejects.toThrow(
        /self-signed certificate/i,
      );
    },
  );
});
