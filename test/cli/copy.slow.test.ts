import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventWith, manyEvents } from '../store/events.js';
import { freshStore, PROVIDERS } from '../support/databases.js';
import { scratchFolder } from '../support/scratch.js';
import { eventrail } from './command.js';

test.each(PROVIDERS)(
  'import copies a store on %s as it is, and with --resume then only what is new',
  async (provider) => {
    const [{ store: source, url: from }, { store: target, url: db }] = [await freshStore(provider), await freshStore()];
    const events = manyEvents(30, (at) => ({ level: at % 2 ? 'warn' : 'info', payload: { token: 'kept' } }));
    await source.append(events);
    const resumeFile = join(scratchFolder(), 'copy.json');
    const copy = (...more) => eventrail(['import', '--from', from, '--db', db, '--resume', resumeFile, ...more]);
    expect(await copy('--level', 'warn')).toMatchObject({ code: 0, stderr: 'Imported 15 events.\n' });
    const late = eventWith({ level: 'error', timestamp: 1n });
    await source.append([late]);
    writeFileSync(resumeFile, `\ufeff${readFileSync(resumeFile, 'utf8').replace('\n', '\r\n')}`);
    expect(await copy('--level', 'warn')).toMatchObject({ code: 0, stderr: 'Imported 1 event.\n' });
    expect(await target.events.all()).toEqual([late, ...events.filter(({ level }) => level === 'warn')]);

    expect(await copy()).toMatchObject({ code: 2, stderr: expect.stringContaining('another filter') });
    expect(await copy('--hide', 'email')).toMatchObject({ code: 2, stderr: expect.stringContaining('is for files') });
    writeFileSync(resumeFile, 'my notes');
    expect(await copy()).toMatchObject({ code: 2, stderr: expect.stringContaining('is not a resume file') });
    expect(readFileSync(resumeFile, 'utf8')).toBe('my notes');
  },
);
