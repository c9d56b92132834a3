import type { ReporterHandle } from '../../core/internal.js';
import { readPrivate } from '../private-access.js';
import type { Routing } from './route-table.js';
import { possibleSecrets, splitTarget } from './safe-url.js';

/**
 * Asks a framework where a request went. If `read` throws, any part of the path may be a secret, so all are hidden.
 *
 * @param lost What the event lacks in that case.
 */
export function readRouting(
  handle: ReporterHandle,
  library: string,
  url: string,
  read: () => Routing,
  lost = 'route',
): Routing {
  const loss = `The affected http.request events lose their ${lost}, and their whole path is hidden.`;
  const routing = readPrivate(handle, library, loss, read);
  // An exchange that an older copy opened ignores `unknown`, but it hides the values of a parameter named `secret`.
  return routing ?? { unknown: true, alike: [{ secret: possibleSecrets(splitTarget(url).path) }] };
}
