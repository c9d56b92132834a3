/**
 * Whether a URL's password seems to hold a / ? or # that was not percent-encoded. The parser ends the host there, so the
 * start of the login would pass for the host and be shown in errors. The sign of it is an @ after the host.
 *
 * With `pathMayHoldAt`, as for HTTP, an @ counts only if the URL has no login and no likely host, and never in `/@name`.
 */
export function hasCutPassword(url: URL, { pathMayHoldAt = false } = {}): boolean {
  const afterHost = [url.pathname, url.hash, ...url.searchParams.keys()].join();
  if (!pathMayHoldAt) return afterHost.includes('@');
  return url.username + url.password === '' && !/[.:]|^localhost$/.test(url.hostname) && /[^/]@/.test(afterHost);
}
