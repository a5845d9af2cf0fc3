// The open note is in the address, so that a reload keeps it and a phone's Back closes it.

export const openKey = () => location.hash.slice(1);

export function go(key) {
  const url = key ? `#${key}` : `/${location.search}`;
  if (key && !openKey()) history.pushState(null, '', url);
  else history.replaceState(null, '', url);
  dispatchEvent(new Event('hashchange'));
}
