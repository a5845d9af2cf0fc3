// Lets the app open offline. The network comes first, so a new version shows at the next load.
// Only these files are handled, which keeps API answers out of the cache.
const FILES = ['/', '/bundle.js', '/style.css'];
const PATIENCE_MS = 2000;

addEventListener('install', (event) => {
  event.waitUntil(caches.open('list').then((cache) => cache.addAll(FILES)));
});

addEventListener('fetch', (event) => {
  const { origin, pathname } = new URL(event.request.url);
  if (origin === location.origin && FILES.includes(pathname)) event.respondWith(answer(pathname));
});

async function answer(path) {
  const cache = await caches.open('list');
  const fresh = fetch(path).then(async (response) => {
    if (!response.ok) throw new Error(`${path} has the status ${response.status}`);
    await cache.put(path, response.clone());
    return response;
  });
  const cached = await cache.match(path);
  if (!cached) return fresh;
  const late = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS, cached));
  return Promise.race([fresh.catch(() => cached), late]);
}
