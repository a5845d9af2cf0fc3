import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { sleep } from './network.js';

/**
 * An HTTP proxy on loopback that delays requests, drops them, loses their answers, and sends some to the
 * server again later. `faults` counts each kind, and `isFaulty = false` makes it a plain proxy.
 */
export async function startFaultyLink(target, random) {
  const link = { url: '', isFaulty: true, faults: { dropped: 0, answerLost: 0, repeated: 0 } };
  const closing = new AbortController();
  const repeats: Promise<unknown>[] = [];

  const relay = async (request, response) => {
    const { authorization, 'passkv-account': account } = request.headers;
    const body = request.method === 'POST' ? await buffer(request) : undefined;
    const send = () =>
      fetch(target + request.url, {
        method: request.method,
        headers: { authorization, ...(account && { 'passkv-account': account }) },
        body,
        signal: closing.signal,
      });
    const fault = link.isFaulty && random.pick([...Object.keys(link.faults), ...Array(9)]);
    if (fault) link.faults[fault]++;
    if (link.isFaulty) await sleep(random.below(80));
    if (fault === 'repeated' && body)
      repeats.push(
        sleep(random.below(1500))
          .then(send)
          .catch(() => undefined),
      );
    if (fault === 'dropped') throw new Error(fault);
    const answer = await send();
    const text = await answer.text();
    if (fault === 'answerLost') throw new Error(fault);
    const headers = [...answer.headers].filter(([name]) => /^(passkv-|content-type)/.test(name));
    response.writeHead(answer.status, Object.fromEntries(headers)).end(text);
  };
  const server = createServer((request, response) => {
    relay(request, response).catch(() => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    closing.abort();
    server.close().closeAllConnections();
  });
  link.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return Object.assign(link, { drained: () => Promise.all(repeats) });
}
