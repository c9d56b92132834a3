// `node --import eventrail/register app.js` writes the location of each call to a reporter into the call, as modules load.
import { oncePerProcess, PLATFORM } from '../../core/internal-runtime.js';
import { hookCommonJs } from './commonjs-hook.js';
import { hookEsModules } from './esm-hooks.js';
import { warnOnce } from './rewrite.js';

// V8 counts coverage by offsets into the code that ran, which must therefore be the code on disk.
if (PLATFORM === 'node' && !process.env.NODE_V8_COVERAGE) {
  oncePerProcess('register', () => {
    for (const hook of [hookCommonJs, hookEsModules]) {
      try {
        hook();
      } catch (error) {
        warnOnce('modules', error);
      }
    }
    return true;
  });
}
