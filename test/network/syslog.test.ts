import { spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LEVELS } from 'eventrail';
import { SyslogSubscriber } from 'eventrail/network';
import { describe, expect, onTestFinished, test } from 'vitest';
import { available } from '../support/requirements.js';
import { scratchFolder } from '../support/scratch.js';
import { findProgram } from '../support/services.js';
import {
  certificate,
  hasOpenssl,
  jsonLines,
  QUICK,
  reportingTo,
  streamReceiver,
  udpReceiver,
  until,
} from './receivers.js';

const logging = (options) =>
  reportingTo(new SyslogSubscriber({ ...QUICK, hostname: 'web1', appName: 'shop', ...options }));

async function messageOf(options, report) {
  const { url, datagrams } = await udpReceiver();
  report(logging({ url, ...options }).reporter);
  await until(() => expect(datagrams).toHaveLength(1));
  return datagrams[0];
}

test('the header follows RFC 5424, whatever the name holds', async () => {
  const message = await messageOf({ facility: 'local4', format: '{level}' }, (r) => r.warn(`a b\né${'x'.repeat(40)}`));
  const time = String.raw`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z`;
  expect(message).toMatch(new RegExp(`^<164>1 ${time} web1 shop ${process.pid} a_b__x{27} - warn$`, 'i'));
});

test('text beyond ASCII has a byte order mark, stays on one line, and is cut between characters', async () => {
  for (const start of ['', 'a', 'ab', 'abc']) {
    const format = () => `one\ntwo ${start}${'😀'.repeat(500)}`;
    const message = await messageOf({ format, maxMessageBytes: 480 }, (reporter) => reporter.info('a'));
    expect(message).toMatch(/ - \uFEFFone\\ntwo [a-c]*(😀)+\[Truncated\]$/u);
    expect(Buffer.byteLength(message)).toBeGreaterThan(476);
    expect(Buffer.byteLength(message)).toBeLessThanOrEqual(480);
  }
});

test.runIf(hasOpenssl())('over TLS, each message follows its length in bytes', async () => {
  const own = certificate();
  const server = await streamReceiver({ secure: own });
  logging({ url: server.url, tls: { ca: own.cert }, format: () => 'é' }).reporter.info('a');
  await until(() => expect(String(server.bytes())).toMatch(/é$/));
  const [, length, message] = /^(\d+) (<14>1 .*)$/.exec(String(server.bytes()));
  expect(Number(length)).toBe(Buffer.byteLength(message));
});

test.each([
  [{ facility: 'local8' }, /facility.*local7/],
  [{ appName: 'my shop' }, /appName.*no spaces/],
  [{ hostname: '' }, /hostname/],
  [{ framing: 'nul' }, /octet-counting or newline/],
  [{ format: 'msgpack' }, /text format/],
  [{ maxMessageBytes: 100 }, /480 or more/],
])('the options %j are refused', async (options, message) => {
  const { url } = await udpReceiver();
  expect(() => new SyslogSubscriber({ url, ...options } as any)).toThrow(message);
});

const rsyslogd = findProgram('rsyslogd');
const PROPERTIES = 'protocol-version syslogfacility-text syslogseverity-text hostname app-name procid msgid msg';

/** rsyslog cannot say which UDP port it was given, so one is found for it. */
async function freeUdpPort() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  await once(socket.close(), 'close');
  return port;
}

/** An rsyslog on loopback, which writes what it has parsed of each message as a line of JSON. */
async function startRsyslog(tcpPort = 0) {
  const folder = scratchFolder();
  const [config, output, portFile] = ['rsyslog.conf', 'out.json', 'port'].map((name) => join(folder, name));
  const udpPort = await freeUdpPort();
  const fields = PROPERTIES.split(' ').map((name) => `property(outname="${name}" name="${name}" format="jsonf")`);
  writeFileSync(
    config,
    `global(workDirectory="${folder}" net.enableDNS="off" processInternalMessages="on")
    module(load="imudp") module(load="imtcp")
    template(name="parsed" type="list" option.jsonf="on") {
      ${fields.join('\n')} property(outname="time" name="timereported" dateFormat="rfc3339" format="jsonf")
    }
    ruleset(name="ours") { action(type="omfile" file="${output}" template="parsed") }
    input(type="imudp" address="127.0.0.1" port="${udpPort}" ruleset="ours")
    input(type="imtcp" address="127.0.0.1" port="${tcpPort}" listenPortFileName="${portFile}" ruleset="ours")
    action(type="omfile" file="${join(folder, 'own.log')}")`,
  );
  const child = spawn(rsyslogd, ['-n', '-f', config, '-i', join(folder, 'pid')], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const exited = once(child, 'exit');
  const stop = async () => void (child.kill('SIGKILL'), await exited);
  onTestFinished(stop);
  await until(() => expect(readFileSync(join(folder, 'own.log'), 'utf8')).toContain('start'));
  const port = tcpPort || Number(readFileSync(portFile, 'utf8'));
  const messages = () => (existsSync(output) ? jsonLines(readFileSync(output, 'utf8')) : []);
  return { port, tcp: `tcp://127.0.0.1:${port}`, udp: `udp://127.0.0.1:${udpPort}`, messages, stop };
}

describe.runIf(available('rsyslog', rsyslogd))('a real rsyslog', () => {
  test.each([
    ['udp', undefined],
    ['tcp', 'octet-counting'],
    ['tcp', 'newline'],
  ])('reads every field over %s (framing: %s)', async (scheme, framing) => {
    const rsyslog = await startRsyslog();
    const { reporter } = logging({ url: rsyslog[scheme], framing, facility: 'local0' });
    const payload = { text: 'é😀\n<0>1 - forged - - - - "]\\\u0000' };
    const events = LEVELS.map((level) => reporter.notify(`order.${level}`, payload, { level }));
    reporter.info('large', { text: 'x'.repeat(20_000) });
    reporter.info('after');
    await until(() => expect(rsyslog.messages()).toHaveLength(8));

    const byName = Object.fromEntries(rsyslog.messages().map((message) => [message.msgid, message]));
    for (const [index, severity] of ['debug', 'debug', 'info', 'warning', 'err', 'crit'].entries()) {
      const { msg, time, ...header } = byName[events[index].name];
      expect(header).toEqual({
        'protocol-version': '1',
        'syslogfacility-text': 'local0',
        'syslogseverity-text': severity,
        hostname: 'web1',
        'app-name': 'shop',
        procid: String(process.pid),
        msgid: events[index].name,
      });
      expect(JSON.parse(msg)).toMatchObject({ id: events[index].id, payload });
      expect(time).toBe(`${JSON.parse(msg).timestamp.slice(0, 26)}Z`);
    }
    expect(byName.large.msg).toMatch(/x\[Truncated\]$/);
    expect(JSON.parse(byName.after.msg).name).toBe('after');
  });

  test('gets what was reported while it was down', async () => {
    const first = await startRsyslog();
    const { reporter, said } = logging({ url: first.tcp });
    reporter.info('before');
    await until(() => expect(first.messages()).toHaveLength(1));
    await first.stop();
    await until(() => (reporter.info('probe'), expect(said()).toContain('Cannot send')));
    for (let n = 0; n < 500; n++) reporter.info('during');
    const second = await startRsyslog(first.port);
    await until(() => expect(second.messages().filter(({ msgid }) => msgid === 'during')).toHaveLength(500));
  });
});
