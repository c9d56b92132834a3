import { expect, test } from 'vitest';
import { startNode } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';

test('the main job finds its three outputs in agreement, and a second run does too', async () => {
  const folder = scratchFolder();
  for (let run = 0; run < 2; run++) {
    const { code, stdout, stderr } = await startNode(['docs/examples/webhooks/main.mjs', folder]).ended;
    expect([code, stderr]).toEqual([0, '']);
    expect(stdout).toContain('329 webhooks gave 658 events');
    expect(stdout).toContain(`npx eventrail dashboard --db file:${folder}`);
  }
}, 120_000);
