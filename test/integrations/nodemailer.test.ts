import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { trackMail } from 'eventrail/nodemailer';
import { createTransport } from 'nodemailer';
import { SMTPServer } from 'smtp-server';
import { expect, onTestFinished, test } from 'vitest';
import { watchRequests } from './requests/harness.js';

async function open(options = {}) {
  const received = [];
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    onAuth: (_, __, done) => done(null, { user: 'app' }),
    onRcptTo: ({ address }, _, done) => done(address.startsWith('nobody') ? new Error('No such user') : null),
    onData: async (stream, _, done) => (received.push(await text(stream)), done()),
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.server.address() as any;
  const watched = watchRequests();
  const settings = { host: '127.0.0.1', port, pool: true, maxConnections: 1, auth: { user: 'app', pass: 'hunter2' } };
  const transport = createTransport(settings, { from: 'shop@example.com' });
  const mailer = trackMail(transport, { reporter: watched.reporter, ...options });
  onTestFinished(() => void (mailer.close(), server.close()));
  return { ...watched, mailer, received };
}

const mail = { to: { name: 'Customer', address: 'a@example.com' }, subject: 'Welcome', text: 'private words' };

test('a sent message gives mail.sent, with no body', async () => {
  const { mailer, only, received } = await open();
  const info = await mailer.sendMail({ ...mail, attachments: [{ filename: 'a.txt', content: 'private file' }] });
  const event = await only('mail.sent');
  expect(received[0]).toContain('private words');
  expect(event).toMatchObject({ level: 'info', source: 'mail', durationMs: expect.any(Number) });
  expect(event.payload).toEqual({
    subject: 'Welcome',
    from: 'shop@example.com',
    to: ['a@example.com'],
    messageId: info.messageId,
  });
});

test('a refused message gives mail.failed, and the caller its error', async () => {
  const { mailer, only, everything } = await open({ subject: false });
  await expect(mailer.sendMail({ ...mail, to: 'nobody@example.com' })).rejects.toThrow(/No such user/);
  expect(await only('mail.failed')).toMatchObject({ level: 'error', payload: { error: { code: 'EENVELOPE' } } });
  expect(everything()).not.toMatch(/private|hunter2|Welcome/);
});

test('a message that only some recipients take is a warning that names the others', async () => {
  const { mailer, only } = await open();
  await mailer.sendMail({ ...mail, cc: ['nobody@example.com'] });
  expect(await only('mail.sent')).toMatchObject({ level: 'warn', payload: { rejected: ['nobody@example.com'] } });
});

test("on one pooled connection, each event and callback has its sender's context", async () => {
  const { mailer, reporter, named } = await open();
  const send = (subject) => new Promise((done) => mailer.sendMail({ ...mail, subject }, () => done(reporter.context)));
  const contexts = await Promise.all(['a', 'b', 'c'].map((id) => reporter.withContext({ id }, () => send(id))));
  expect(contexts).toEqual([{ id: 'a' }, { id: 'b' }, { id: 'c' }]);
  expect(named('mail.sent').map(({ payload, context }) => payload.subject + context.id)).toEqual(['aa', 'bb', 'cc']);
});

test('a listener that mails about a failure does not hear of its own', async () => {
  const { mailer, reporter, named } = await open();
  const send = () => mailer.sendMail({ ...mail, to: 'nobody@example.com' }).catch(() => {});
  const alerted = new Promise((done) => reporter.on('mail.failed', () => send().then(done)));
  await send();
  await alerted;
  expect(named('mail.failed')).toHaveLength(1);
});
