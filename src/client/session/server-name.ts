// Each key in the device's storage begins with the server's name: its `baseUrl`, with ` token` added
// for a client that uses one.

/** Whether two names differ only in their path, as after a server has moved from the root to `/keys`. */
export function isOtherPath(name: string, other: string): boolean {
  const withoutPath = (text: string): string => text.replace(/(\/\/[^/ ]*)\S*/, '$1');
  return name !== other && withoutPath(name) === withoutPath(other);
}
