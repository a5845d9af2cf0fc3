import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { Passkey, type Twists } from './authenticator.js';

const agent = new Agent({ keepAlive: true });

export interface Target {
  address: string;
  origin: string;
  checkAnswer?: (method, path, answer) => void;
}

interface CeremonyOptions {
  finish?: object;
  twists?: Twists;
  /** Changes the credential before it is sent. */
  edit?: (credential) => unknown;
}

/** An API client that keeps its cookie. Paths go out exactly as written. */
export class Device {
  target: Target;
  cookie: string | undefined;
  headers: Record<string, string>;
  passkey: Passkey;
  userID: string;

  constructor(target: Target, headers = {}) {
    this.target = target;
    this.headers = headers;
  }

  /** The same cookie in other hands, or sent to another server. */
  copy(target = this.target) {
    const { cookie, passkey, userID } = this;
    return Object.assign(new Device(target, { ...this.headers }), { cookie, passkey, userID });
  }

  /** Starts a request, and leaves its body to the caller. */
  open(method, path, headers = {}) {
    const { hostname, port } = new URL(this.target.address);
    const cookie = this.cookie ? { cookie: `passkv_session=${this.cookie}` } : {};
    return request({
      agent,
      hostname,
      port,
      method,
      path,
      headers: { ...cookie, ...this.headers, ...headers },
    });
  }

  async answerTo(outgoing) {
    const [response] = await once(outgoing, 'response');
    const text = (await buffer(response)).toString();
    for (const line of response.headers['set-cookie'] ?? []) {
      const [isOurs, value] = /^passkv_session=([^;]*)/.exec(line) ?? [];
      if (isOurs) this.cookie = value || undefined;
    }
    const isJson = text !== '' && response.headers['content-type']?.includes('json');
    const answer = {
      status: response.statusCode,
      headers: response.headers,
      text,
      body: isJson ? JSON.parse(text) : undefined,
    };
    this.target.checkAnswer?.(outgoing.method, outgoing.path, answer);
    return answer;
  }

  send(method, path, body?, headers = {}) {
    const isRaw = body === undefined || typeof body === 'string' || Buffer.isBuffer(body);
    return this.answerTo(this.open(method, path, headers).end(isRaw ? body : JSON.stringify(body)));
  }

  get = (path, headers?) => this.send('GET', path, undefined, headers);
  post = (path, body?, headers?) => this.send('POST', path, body, headers);
  patch = (path, body) => this.send('PATCH', path, body);
  delete = (path, headers?) => this.send('DELETE', path, undefined, headers);

  read = (key, headers?) => this.get(keyPath(key), headers);
  write = (key, value, more = {}, headers?) => this.post(keyPath(key), { value, ...more }, headers);
  remove = (key, headers?) => this.delete(keyPath(key), headers);

  async entries() {
    const { items } = succeeded(await this.get('/api/kv'));
    return Object.fromEntries(items.map(({ key, value }) => [key, value]));
  }

  async fill(entries) {
    for (const [key, value] of Object.entries(entries)) succeeded(await this.write(key, value));
    return this;
  }

  /** Runs `/begin` and the authenticator, and returns the body for `/continue`. */
  async prepare(begin, passkey, { finish, twists, edit }: CeremonyOptions = {}) {
    const { creationOptions, requestOptions } = succeeded(await this.post('/begin', begin));
    const credential = creationOptions
      ? passkey.create(creationOptions, this.target.origin, twists)
      : passkey.get(requestOptions, this.target.origin, twists);
    edit?.(credential);
    return { credential, ...finish };
  }

  async ceremony(begin, passkey, options?: CeremonyOptions) {
    const answer = await this.post('/continue', await this.prepare(begin, passkey, options));
    if (answer.status === 200) this.userID = answer.body.userID;
    return answer;
  }

  signUp(passkeyName = 'Phone', passkey = new Passkey(), options?: CeremonyOptions) {
    this.passkey = passkey;
    return this.ceremony({ stage: 'registration', passkeyName }, passkey, options);
  }

  signIn(passkey = this.passkey, options?: CeremonyOptions) {
    this.passkey = passkey;
    return this.ceremony(SIGN_IN, passkey, options);
  }

  reauthenticate = (passkey = this.passkey, options?: CeremonyOptions) =>
    this.ceremony({ stage: 'reauthentication' }, passkey, options);

  merge = (passkey, mergeMode = 'keepCurrentUser') =>
    this.ceremony(MERGE, passkey, { finish: { mergeMode } });

  enroll(enrollmentToken, passkey = new Passkey()) {
    this.passkey = passkey;
    return this.ceremony({ ...SIGN_UP, enrollmentToken }, passkey);
  }

  /** Gives the account a recovery code, and returns the secret that a device derives from it. */
  async makeCode() {
    const secret = randomBytes(32).toString('base64url');
    succeeded(await this.send('PUT', '/api/recovery-code', { secret }));
    return secret;
  }

  recover(recoverySecret, more = {}) {
    this.passkey = new Passkey();
    return this.ceremony({ stage: 'registration', recoverySecret, ...more }, this.passkey);
  }

  /** Makes a token, and returns a caller that has it and no cookie. */
  async token(access = 'write', more = {}) {
    const made = succeeded(await this.post('/api/tokens', { name: 'Script', access, ...more }));
    return Object.assign(new Device(this.target, { authorization: `Bearer ${made.token}` }), {
      made,
    });
  }

  link = async () => succeeded(await this.post('/api/enrollments')).token;

  async addPasskey(passkeyName?, passkey = new Passkey()) {
    succeeded(await this.ceremony({ ...ADD_PASSKEY, passkeyName }, passkey));
    return passkey;
  }
}

export const SIGN_UP = { stage: 'registration', passkeyName: 'Phone' };
export const SIGN_IN = { stage: 'authentication' };
export const ADD_PASSKEY = { stage: 'registration', isMerging: true };
export const MERGE = { stage: 'authentication', isMerging: true };

export const keyPath = (key) => `/api/kv/${encodeURIComponent(key)}`;

/** For set-up steps: returns the body, or fails the test with the server's reason. */
export function succeeded(answer) {
  if (answer.status >= 300)
    throw new Error(`Expected success, got ${answer.status} ${answer.text}`);
  return answer.body;
}

/** `200`, or `401 unauthenticated`: the status and code in one comparable string. */
export const outcome = ({ status, body }) => (body?.error ? `${status} ${body.code}` : `${status}`);

/** The ways a test gets a caller for a server. */
export function devicesFor(target: Target) {
  return {
    device: (headers = {}) => new Device(target, headers),
    async user(name?, passkey?) {
      const device = new Device(target);
      succeeded(await device.signUp(name, passkey));
      return device;
    },
    async signedInWith(passkey) {
      const device = new Device(target);
      succeeded(await device.signIn(passkey));
      return device;
    },
  };
}
