// The network of the simulation. It carries requests to a real server, each as one event.

/** What all devices share: the way to the server, and a log of every request that reached it. */
export class VirtualNetwork {
  isServerUp = true;
  /** While it is calm, no request is lost, delayed or repeated. */
  isCalm = true;
  /** A proxy refuses each batch that names this key, with no CORS headers. */
  refusedKey;
  log: string[] = [];
  #scheduler;
  #random;
  #heldPolls = new Set<() => void>();

  constructor(scheduler, random) {
    this.#scheduler = scheduler;
    this.#random = random;
  }

  /** Has the held polls ask again, because the server's data may have changed. */
  wakePolls() {
    for (const wake of this.#heldPolls) wake();
  }

  /** A `fetch` for a link, which is `{name, caller, isOffline}`. `caller` has the cookie. */
  fetchFor(link) {
    return async (url, { method, body, headers, signal }) => {
      const { pathname, search } = new URL(url);
      const request = {
        link,
        caller: link.caller,
        method,
        pathname,
        search,
        body,
        headers,
        signal,
      };
      const { status, text, headers: given } = await this.#withFaults(request);
      return { status, headers: new Headers(given), text: async () => text };
    };
  }

  async #withFaults(request) {
    const [random, { sleep }] = [this.#random, this.#scheduler];
    const send = () => this.#send(request);
    if (this.refusedKey && request.body?.includes(`"${this.refusedKey}"`))
      return sleep(1).then(() => Promise.reject(new TypeError('Failed to fetch')));
    if (this.isCalm) return sleep(1).then(send);
    const fate = random.next();
    const isWrite = request.method === 'POST';
    await sleep(random.below(30));
    if (fate < 0.05) throw new TypeError('The request was lost');
    if (fate < 0.07) return new Promise(() => undefined);
    // A copy arrives after its sender has given up on it, or has been answered.
    if (fate < 0.2 && isWrite)
      sleep(random.below(700))
        .then(send)
        .catch(() => undefined);
    if (fate < 0.12) return { status: 502, text: 'Bad gateway' };
    if (fate < 0.25 && isWrite) await send();
    const answer = await send();
    await sleep(random.below(fate > 0.8 ? 200 : 30));
    if (fate > 0.92) throw new TypeError('The answer was lost');
    return answer;
  }

  /** The server would hold a long poll in real time, so it is held here and asked not to wait. */
  async #send(request) {
    const waitMs = 1000 * Number(new URLSearchParams(request.search).get('wait'));
    const until = this.#scheduler.elapsed + waitMs;
    for (;;) {
      const answer = await this.#exchange(request);
      const { keys, spaces = {} } = answer.body ?? {};
      if (!waitMs || keys?.length !== 0 || JSON.stringify(spaces) !== '{}') return answer;
      const isWoken = await new Promise((resolve) => {
        const wake = () => resolve(this.#heldPolls.delete(wake));
        this.#heldPolls.add(wake);
        this.#scheduler.after(until - this.#scheduler.elapsed, () => {
          this.#heldPolls.delete(wake);
          resolve(false);
        });
      });
      if (!isWoken || request.signal.aborted) return answer;
    }
  }

  async #exchange({ link, caller, method, pathname, search, body, headers }) {
    const answer = await this.#scheduler.real(() => {
      if (link.isOffline || !this.isServerUp) throw new TypeError('Offline');
      return caller.send(method, pathname + search.replace(/wait=\d+/, 'wait=0'), body, headers);
    });
    // A slot or a path may name its account, whose id the server picks. All else in a body follows from the seed.
    const content = body?.includes('.vault/') ? body.length : body;
    const route = pathname.replace(/[\da-f-]{36}$/, ':id');
    this.log.push([this.#scheduler.elapsed, link.name, route, answer.status, content].join(' '));
    if (method !== 'GET' && answer.status === 200) this.wakePolls();
    return answer;
  }
}
