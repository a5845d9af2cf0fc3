import { postCeremonyStep } from './ceremony-lock.js';
import { hasCode } from './errors.js';
import type { ClientInternals } from './internals.js';
import { PassKeyValueError } from './passkeyvalue-error.js';
import { backOffMs, repeat, sleep } from './platform/timing.js';
import {
  cancelled,
  hasWebAuthn,
  notSupported,
  prompt,
  type PromptOptions,
  type PromptResult,
} from './prompt.js';
import type { Call } from './transport.js';
import type { User } from './types.js';

/** The answer to `/begin`. `newCookie` says that the request came without a cookie. */
type BeginAnswer = PromptOptions & { newCookie?: true };

/** One WebAuthn ceremony: `/begin`, the passkey prompt, and `/continue`. */
export interface Ceremony {
  /** The body of `/begin`. */
  begin: object;
  /** Sent to `/continue` beside the credential. */
  finish?: object;
  /** Whether it may run while any account is signed in, and not only the expected one. */
  anyAccount?: boolean;
  /** Whether it ends in a new session. */
  signsIn?: boolean;
  /** Whether it only gives recent proof. */
  isProof?: boolean;
}

const AUTOFILL: Ceremony = { begin: { stage: 'authentication' }, anyAccount: true, signsIn: true };
const CLOCK_POLL_MS = 250;

/** Aborts the page's passkey prompt. A page has only one, however many clients it makes. */
let openPrompt: AbortController | undefined;

/** Cancels the open prompt, and returns the signal for the next one. */
export function cancelPrompt(): AbortSignal {
  openPrompt?.abort();
  openPrompt = new AbortController();
  return openPrompt.signal;
}

function startPrompt({ authenticator }: ClientInternals): AbortSignal {
  if (authenticator) return new AbortController().signal;
  if (!hasWebAuthn()) throw notSupported();
  return cancelPrompt();
}

/** Shows a passkey prompt, and sends nothing to the server. */
export async function promptLocally(
  internals: ClientInternals,
  options: PromptOptions,
  signal = startPrompt(internals),
): Promise<PromptResult> {
  return (internals.authenticator ?? prompt)(options, { signal }, internals.vault?.prfInput);
}

/** Runs a ceremony, and resolves to the answer of `/continue`. */
export async function runCeremony<Answer extends User>(
  internals: ClientInternals,
  ceremony: Ceremony,
): Promise<Answer> {
  const signal = startPrompt(internals);
  const options = await begin(internals, ceremony, signal);
  return finish(internals, ceremony, await promptLocally(internals, options, signal));
}

/** Offers passkeys in the browser's autofill until one is picked, renewing the challenge in time. */
export async function runAutofill(internals: ClientInternals): Promise<User> {
  const { platform } = internals;
  const signal = cancelPrompt();
  if (!(await globalThis.PublicKeyCredential?.isConditionalMediationAvailable?.()))
    throw notSupported();
  if (!document.querySelector('[autocomplete$=webauthn]')) {
    const hint = 'Autofill needs an <input autocomplete="username webauthn">.';
    throw new PassKeyValueError('passkey_failed', 'Passkeys cannot be offered here.', { hint });
  }
  for (;;) {
    const options = await beginAutofill(internals, signal);
    const renewAt = platform.now() + (options.requestOptions.timeout ?? 60_000) * 0.6;
    if (signal.aborted) throw cancelled();
    const offer = new AbortController();
    const withdraw = (): void => offer.abort();
    signal.addEventListener('abort', withdraw, { signal: offer.signal });
    // The date is polled, because timers and the monotonic clock stop while the device sleeps.
    const stopPolling = repeat(platform, CLOCK_POLL_MS, () => {
      if (platform.now() >= renewAt) withdraw();
    });
    const request = { signal: offer.signal, mediation: 'conditional' } as const;
    const result = await prompt(options, request, internals.vault?.prfInput)
      .catch((error: unknown) => {
        const isRenewal = offer.signal.aborted && !signal.aborted;
        if (!isRenewal) throw error;
      })
      .finally(stopPolling);
    if (result) return finish(internals, AUTOFILL, result);
  }
}

/** Nobody is waiting for autofill's challenge, so a passing failure is retried and not reported. */
async function beginAutofill(
  internals: ClientInternals,
  signal: AbortSignal,
): Promise<BeginAnswer & { mode: 'authentication' }> {
  const { platform } = internals;
  for (let attempt = 0; ; attempt++) {
    try {
      return await begin(internals, AUTOFILL, signal);
    } catch (error) {
      if (!hasCode(error, 'network', 'unavailable', 'rate_limited')) throw error;
    }
    await sleep(platform, backOffMs(platform, attempt, 2000, 20_000), signal);
  }
}

/**
 * Calls `/begin`. If that sets a new cookie, a second call checks that the browser has kept it. The
 * check is made across origins, where browsers drop cookies, and before a passkey is created, since
 * a failure afterwards would leave the user with a passkey that opens nothing.
 */
async function begin<Answer extends BeginAnswer>(
  internals: ClientInternals,
  ceremony: Ceremony,
  signal: AbortSignal,
): Promise<Answer> {
  const { foreignOrigin, baseUrl } = internals.transport;
  const call = { ...callFor(ceremony, ceremony.begin), signal };
  const send = (): Promise<Answer> =>
    postCeremonyStep<Answer>(internals, '/begin', call).catch((error: unknown) => {
      throw signal.aborted ? cancelled() : error;
    });
  const first = await send();
  if (!first.newCookie || !(foreignOrigin || first.mode === 'registration')) return first;
  const second = await send();
  if (!second.newCookie) return second;
  const where = foreignOrigin ? ` for ${baseUrl} on ${foreignOrigin}` : '';
  throw new PassKeyValueError(
    'not_supported',
    `This browser does not keep the sign-in cookie${where}, so passkeys cannot work here.`,
    { hint: 'The page and baseUrl must be on the same site: both localhost, or under one domain.' },
  );
}

async function finish<Answer extends User>(
  internals: ClientInternals,
  ceremony: Ceremony,
  result: PromptResult,
): Promise<Answer> {
  const call = callFor(ceremony, { ...ceremony.finish, credential: result.credential });
  const user = await postCeremonyStep<Answer>(internals, '/continue', call);
  // The vault is told first, so that it has the passkey's secret when it hears of the sign-in.
  const told = internals.vault?.onPasskeysChanged(user, result);
  // The vault itself may have asked for the proof, and hears of nothing until it has that.
  await Promise.all([!ceremony.isProof && told, ceremony.signsIn && signIn(internals, user)]);
  return user;
}

async function signIn({ keyFetcher, session }: ClientInternals, user: User): Promise<void> {
  const { userID, accountName: name } = user;
  // The sign-in has replaced the session, so a 401 to an earlier request says nothing.
  session.version++;
  const keys = await keyFetcher.admit(userID, null).catch(() => undefined);
  if (session.accounts.get(userID)?.name !== name) session.accounts.update(userID, { name });
  await session.signIn(userID, keys);
}

function callFor({ anyAccount }: Ceremony, json: object): Call {
  return { json, userID: anyAccount ? null : undefined };
}
