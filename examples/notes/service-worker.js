// Lets the app open offline. The network comes first, so a new version shows at the next load.
// Only these files are handled, which keeps API answers out of the cache.
const FILES = [
  '/',
  '/account.js',
  '/bundle.js',
  '/convert.js',
  '/deleted.js',
  '/dom.js',
  '/editor.js',
  '/icon.svg',
  '/keyboard.js',
  '/list.js',
  '/main.js',
  '/manifest.json',
  '/note.js',
  '/plain-notes.js',
  '/recovery.js',
  '/route.js',
  '/set-aside.js',
  '/status.js',
  '/style.css',
  '/sync.js',
  '/toast.js',
  '/unreadable.js',
];
const CACHE = 'notes';
const PATIENCE_MS = 2000;

// Once a page has opened from the cache, its files come from there too: one wait, one version.
const openedFromCache = new Set();

addEventListener('install', (event) => {
  event.waitUntil(refresh().then(() => self.skipWaiting()));
});

addEventListener('fetch', (event) => {
  const { origin, pathname } = new URL(event.request.url);
  if (origin === location.origin && event.request.method === 'GET' && FILES.includes(pathname))
    event.respondWith(answer(event, pathname));
});

/** `addAll` stores every file or none, so a dropped connection leaves the last version whole. */
async function refresh() {
  const cache = await caches.open(CACHE);
  await cache.addAll(FILES.map((path) => new Request(path, { cache: 'no-cache' })));
}

async function answer(event, path) {
  const cached = await caches.match(path);
  if (cached && openedFromCache.has(event.clientId)) return cached;
  const fetched = fetch(path, { cache: 'no-cache' });
  if (path !== '/') return fetched.catch(() => cached ?? Response.error());

  event.waitUntil(fetched.then(refresh).catch(() => {}));
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
  const page = await Promise.race([fetched.catch(() => {}), late]);
  if (page?.ok || !cached) return fetched;
  openedFromCache.add(event.resultingClientId);
  return cached;
}
