// What a simulation starts from: virtual time, a network, a real server and devices, all from one seed.

import { vi } from 'vitest';
import { startApp } from './app.js';
import type { Device } from './device.js';
import { seeded } from './network.js';
import { Scheduler } from './scheduler.js';
import { virtualDevice } from './virtual-device.js';
import { VirtualNetwork } from './virtual-network.js';

export type World = Awaited<ReturnType<typeof createWorld>>;

/** Starts a server with these settings, and resolves to the result of the script. */
export function inVirtualWorld<Result>(
  seed: number,
  settings: object,
  script: (world: World) => Promise<Result>,
): Promise<Result> {
  const scheduler = new Scheduler();
  scheduler.controlWebCrypto(seeded(seed + 2000));
  return scheduler
    .run(async () => script(await createWorld(seed, settings, scheduler)))
    .finally(() => vi.restoreAllMocks());
}

async function createWorld(seed: number, settings: object, scheduler: Scheduler) {
  const network = new VirtualNetwork(scheduler, seeded(seed + 1000));
  const onServer = (work) => scheduler.real(work).finally(() => network.wakePolls());
  const app = await onServer(() => startApp(settings, undefined, { now: scheduler.now }));
  const signIn = (passkey) => onServer(() => app.signedInWith(passkey));
  let deviceCount = 0;

  return {
    random: seeded(seed),
    scheduler,
    network,
    app,
    onServer,
    signIn,
    /** Makes a device that has the cookie of `caller`, and no tab yet. */
    addDevice(caller: Device) {
      const index = deviceCount++;
      const link = { name: `device${index}`, caller, isOffline: false };
      const disk = { fault: undefined, rows: new Map() };
      const random = seeded(seed + 3000 + index);
      const fetch = network.fetchFor(link);
      return {
        link,
        disk,
        newTab: virtualDevice(scheduler, random, fetch, { timeout: 1000 }, disk),
      };
    },
    /** Puts a device online, and gives it a new cookie as a sign-in on another origin would. */
    async renewCookie({ link, tabs }, passkey) {
      link.isOffline = false;
      // A sign-in first finishes a sign-out that is pending.
      await scheduler.until(() =>
        tabs[0].client.currentUser().then(
          () => true,
          () => false,
        ),
      );
      link.caller = await signIn(passkey);
    },
    /** Does some work on the server, in a new session of this passkey's account. */
    async asUser({ passkey }: Device, work) {
      const user = await signIn(passkey);
      return onServer(() => work(user));
    },
  };
}
