import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server';
import { Passkey } from '../test/support/authenticator.js';
import { Device, succeeded } from '../test/support/device.js';
import { startBetterAuth } from './better-auth.js';
import { worksOfEachBuild } from './builds.js';
import { closedLoop } from './closed-loop.js';
import { LOAD_CORE, pinSelf, SERVER_CORE } from './processes.js';
import { makeAccounts, startProduct } from './product.js';
import { ratio, interleave } from './report.js';
import { CONNECTIONS, type Work } from './wrk.js';

export async function signIns(): Promise<void> {
  const ours = await worksOfEachBuild(async (build) => {
    const product = await startProduct({}, { build });
    const users = await makeAccounts(product, CONNECTIONS, 0);
    const signIn = async (loop: number): Promise<void> =>
      succeeded(await new Device(product).signIn(users[loop].passkey));
    return { whole: () => closedLoop(signIn) };
  });
  const works = { ...ours, ...(await startBetterAuth()), bare: await bareVerification() };
  const { whole, bare, 'Better Auth': peer } = await interleave(works);
  if (peer) ratio('whole sign-ins against Better Auth', whole.rate / peer.rate);
  ratio('whole sign-ins against bare verifications', whole.rate / bare.rate);
}

async function bareVerification(): Promise<Work> {
  const [passkey, challenge, origin] = [new Passkey(), 'A'.repeat(43), 'http://localhost'];
  const expected = {
    expectedChallenge: challenge,
    expectedOrigin: origin,
    expectedRPID: 'localhost',
  };
  const created = passkey.create(
    { challenge, rp: { id: 'localhost' }, user: { id: 'AAAA' } },
    origin,
  );
  const { registrationInfo } = await verifyRegistrationResponse({
    ...expected,
    response: created as never,
  });
  const response = passkey.get({ challenge, rpId: 'localhost' }, origin) as never;

  return async () => {
    pinSelf(`${SERVER_CORE}`);
    const sample = await closedLoop(async () => {
      const { verified } = await verifyAuthenticationResponse({
        ...expected,
        response,
        credential: registrationInfo.credential,
      });
      if (!verified) throw new Error('The signature was refused.');
    });
    pinSelf(`${LOAD_CORE}`);
    return sample;
  };
}
