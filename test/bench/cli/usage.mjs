// Loaded into the measured command, to hand over what it used as it ends.
import { readFileSync, writeSync } from 'node:fs';

// On Linux, maxRSS begins at the size of the process that started this one.
const ownPeakKib = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);

process.on('exit', () => {
  const usage = process.resourceUsage();
  writeSync(3, JSON.stringify(process.platform === 'linux' ? { ...usage, maxRSS: ownPeakKib() } : usage));
});
