/**
 * Whether a URL's password seems to contain a `/`, `?` or `#` that was not percent-encoded. The URL parser ends the
 * host at that character, so the start of the credentials would be taken for the host and shown in errors. An `@` after
 * the host indicates this.
 *
 * Set `pathMayHoldAt` if a path can contain `@`, as in HTTP. Then an `@` counts only if the URL has no credentials and
 * its host does not look like a real one. An `@` right after a slash (`/@name`) does not count.
 */
export function hasCutPassword(url: URL, { pathMayHoldAt = false } = {}): boolean {
  const afterHost = [url.pathname, url.hash, ...url.searchParams.keys()].join();
  if (!pathMayHoldAt) return afterHost.includes('@');
  return url.username + url.password === '' && !/[.:]|^localhost$/.test(url.hostname) && /[^/]@/.test(afterHost);
}
