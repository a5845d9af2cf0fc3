import { browserSupportsWebAuthn, browserSupportsWebAuthnAutofill } from '@simplewebauthn/browser';
import { post } from './ceremony-lock.js';
import { hasCode, PassKeyValueError } from './errors.js';
import type { ClientInternals } from './internals.js';
import {
  cancelled,
  notSupported,
  prompt,
  type PromptOptions,
  type PromptResult,
} from './prompt.js';
import type { Call, Transport } from './transport.js';
import type { User } from './types.js';
import { backOffMs, pause } from './timing.js';

type Options = PromptOptions & { newCookie?: true };

export interface Ceremony {
  begin: object;
  /** Sent to `/continue` beside the credential. */
  finish?: object;
  anyAccount?: boolean;
}

/** A page has one passkey prompt, however many clients it makes. This is the claim on it. */
let claim: AbortController | undefined;

/** Ends the claim on the prompt, and returns the next. */
export function cancelPrompt(): AbortSignal {
  claim?.abort();
  return (claim = new AbortController()).signal;
}

function claimPrompt({ authenticator }: ClientInternals): AbortSignal {
  if (authenticator) return new AbortController().signal;
  if (!browserSupportsWebAuthn()) throw notSupported();
  return cancelPrompt();
}

export async function ask(
  internals: ClientInternals,
  options: PromptOptions,
  signal = claimPrompt(internals),
): Promise<PromptResult> {
  return (internals.authenticator ?? prompt)(options, { signal }, internals.prf?.input);
}

export async function runCeremony<Answer extends User>(
  internals: ClientInternals,
  ceremony: Ceremony,
): Promise<Answer> {
  const signal = claimPrompt(internals);
  const options = await begin(internals.transport, {
    json: ceremony.begin,
    userID: ceremony.anyAccount ? null : undefined,
    signal,
  });
  return finish(internals, await ask(internals, options, signal), ceremony);
}

async function finish<Answer extends User>(
  internals: ClientInternals,
  promptResult: PromptResult,
  { finish, anyAccount }: Partial<Ceremony>,
): Promise<Answer> {
  const json = { ...finish, credential: promptResult.credential };
  const user = await post<Answer>(internals.transport, '/continue', {
    json,
    userID: anyAccount ? null : undefined,
  });
  await internals.prf?.onPasskeys(user, promptResult);
  return user;
}

/** Offers passkeys in the browser's autofill until one is picked, renewing the challenge in time. */
export async function runAutofill(internals: ClientInternals): Promise<User> {
  const signal = cancelPrompt();
  if (!(await browserSupportsWebAuthnAutofill())) throw notSupported();
  if (!document.querySelector('[autocomplete$=webauthn]')) {
    const hint = 'Autofill needs an <input autocomplete="username webauthn">.';
    throw new PassKeyValueError('passkey_failed', 'Passkeys cannot be offered here.', { hint });
  }
  for (;;) {
    const options = await beginPatiently(internals.transport, signal);
    const renewAt = Date.now() + (options.requestOptions.timeout ?? 60_000) * 0.6;
    if (signal.aborted) throw cancelled();
    const offer = new AbortController();
    const withdraw = (): void => offer.abort();
    signal.addEventListener('abort', withdraw, { signal: offer.signal });
    // Polls the clock, because a timer stands still while the device sleeps.
    const watch = setInterval(() => Date.now() >= renewAt && withdraw(), 250);
    const promptResult = await prompt(
      options,
      { signal: offer.signal, mediation: 'conditional' },
      internals.prf?.input,
    )
      .catch((error: unknown) => {
        if (signal.aborted || !offer.signal.aborted) throw error;
      })
      .finally(() => clearInterval(watch));
    if (promptResult) return finish(internals, promptResult, { anyAccount: true });
  }
}

/** Nobody is waiting on autofill's challenge, so a passing failure is retried and not reported. */
async function beginPatiently(
  transport: Transport,
  signal: AbortSignal,
): Promise<Options & { mode: 'authentication' }> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await begin(transport, { json: { stage: 'authentication' }, userID: null, signal });
    } catch (error) {
      if (!hasCode(error, 'network', 'unavailable', 'rate_limited')) throw error;
    }
    await pause(backOffMs(attempt, 2000, 20_000), signal);
  }
}

/** Where the cookie may be dropped, or a passkey is at stake, a second call shows that it was kept. */
async function begin<Begun extends Options>(transport: Transport, call: Call): Promise<Begun> {
  const ask = (): Promise<Begun> =>
    post<Begun>(transport, '/begin', call).catch((error: unknown) => {
      throw call.signal?.aborted ? cancelled() : error;
    });
  const origin = transport.foreignOrigin;
  const first = await ask();
  if (!first.newCookie || !(origin || first.mode === 'registration')) return first;
  const second = await ask();
  if (!second.newCookie) return second;
  const where = origin ? ` for ${transport.baseUrl} on ${origin}` : '';
  throw new PassKeyValueError(
    'not_supported',
    `This browser does not keep the sign-in cookie${where}, so passkeys cannot work here.`,
    { hint: 'The page and baseUrl must be on the same site: both localhost, or under one domain.' },
  );
}
