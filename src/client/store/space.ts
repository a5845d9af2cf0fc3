// A space names one store's rows in the device's storage. The names are stored, so they are fixed.

/** Returns the space of the store with this prefix. One with a vault has a space of its own. */
export function spaceOf(prefix: string, { hasVault }: { hasVault: boolean }): string {
  return `${hasVault ? 'sealed' : 'plain'} ${prefix}`;
}

/** Returns the prefix of the store that has this space, or `undefined` if it is no store's. */
export function prefixOf(space: string): string | undefined {
  return /^(?:plain|sealed) (.*)$/s.exec(space)?.[1];
}
