import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { OperatorError, rootMessage, systemCode } from '../base/errors.js';
import { MINUTE, SECOND } from '../base/time.js';

/** How long requests in flight may take once the server is closing. */
export const GRACE_MS = 3.5 * SECOND;

/** A request or answer that makes no progress for this long is dropped. Feeds beat more often. */
const STALL_MS = 20 * SECOND;

/** Where requests come from: a port of our own, or another program's server. */
export interface Listener {
  port?: number;
  address: string;
  /** A request that comes before this is called waits for it. */
  serve: (handle: RequestListener) => void;
  close: () => Promise<void>;
}

interface Options {
  host: string;
  port: number;
  /** The name of the port's setting, for errors. */
  setting: string;
  stallMs?: number;
}

/** Opens a port, or throws an error that names the setting to change. */
export async function listen(options: Options): Promise<Listener> {
  const { host, port, stallMs = STALL_MS } = options;
  const server = createServer({
    headersTimeout: 10 * SECOND,
    requestTimeout: 5 * MINUTE,
    connectionsCheckingInterval: SECOND,
    // Longer than the idle time of common proxies (Caddy's is two minutes), so that they are the ones to close.
    keepAliveTimeout: 130 * SECOND,
  });
  server.timeout = stallMs;
  const early: Parameters<RequestListener>[] = [];
  server.on('request', (...exchange) => void early.push(exchange));
  const sockets = new Set<Socket>();
  server.on('connection', (socket) =>
    sockets.add(socket.once('close', () => sockets.delete(socket))),
  );
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw cannotListen(error, options);
  }

  const bound = server.address() as AddressInfo;
  return {
    port: bound.port,
    address: `http://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`,
    serve(handle) {
      server.removeAllListeners('request').on('request', handle);
      for (const exchange of early.splice(0)) handle(...exchange);
    },
    close: () => closeGracefully(server, sockets),
  };
}

async function closeGracefully(server: Server, sockets: Set<Socket>): Promise<void> {
  const closed = new Promise((resolve) => server.close(resolve));
  server.prependListener('request', (_request, response) =>
    response.setHeader('Connection', 'close'),
  );
  const closeIdle = setInterval(() => {
    server.closeIdleConnections();
    // Clients open connections ahead of need, and Node does not count those as idle.
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
  }, 20);
  const closeAll = setTimeout(() => server.closeAllConnections(), GRACE_MS);
  await closed;
  clearInterval(closeIdle);
  clearTimeout(closeAll);
}

function cannotListen(error: unknown, { host, port, setting }: Options): OperatorError {
  if (systemCode(error) === 'EADDRINUSE') {
    return new OperatorError(
      `Port ${port} is already in use on ${host}. Stop what is using it, or set ${setting} to another.`,
    );
  }
  return new OperatorError(
    `Cannot listen on ${host} port ${port} (${rootMessage(error)}). HOST must be an address of this machine, and ${setting} a port that this user may open.`,
  );
}
