/** A small seeded generator (mulberry32), giving numbers in [0, 1). */
export function seeded(seed) {
  const next = () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let mixed = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (count) => Math.floor(next() * count);
  return { next, below, pick: (list) => list[below(list.length)] };
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export const isBatch = ({ path }) => path === '/api/batch';

/**
 * A `fetch` that sends a device's cookie to its server. Every request goes through `via`, which a
 * test replaces to lose, delay or repeat it.
 */
export function networkOf(device) {
  const network = {
    device,
    requests: [],
    isOffline: false,
    via: (_request, send) => send(),
    fetch: (url, init) => {
      const { pathname: path, search } = new URL(url);
      const { cookie, headers } = network.device;
      const request = { path, search, method: init.method, body: init.body, signal: init.signal };
      const send = async (signal = init.signal) => {
        if (network.isOffline) throw new TypeError('Offline');
        const answer = await fetch(network.device.target.address + path + search, {
          ...init,
          signal,
          headers: {
            ...Object.fromEntries(new Headers(init.headers)),
            ...headers,
            cookie: `passkv_session=${cookie}`,
          },
        });
        // A long poll that was sent earlier must not bring news either.
        if (network.isOffline && path === '/api/changes/keys') throw new TypeError('Offline');
        const [, issued] =
          /^passkv_session=([^;]+)/.exec(answer.headers.get('set-cookie') ?? '') ?? [];
        if (issued) network.device.cookie = issued;
        return answer;
      };
      network.requests.push(request);
      return network.via(request, send);
    },
    /** Treats the next request that matches, and then goes back to normal. */
    once(matches, treat) {
      return new Promise((resolve) => {
        network.via = (request, send) => {
          if (!matches(request)) return send();
          network.via = (_request, send) => send();
          const treated = treat(send, request);
          treated.then(resolve, resolve);
          return treated;
        };
      });
    },
  };
  return network;
}

export async function loseAnswer(send) {
  await (await send()).text();
  throw new TypeError('The connection was reset');
}
