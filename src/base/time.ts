/** Milliseconds since 1970, the unit of every time in the program and the database. */
export type Clock = () => number;

/** A second, in milliseconds. */
export const SECOND = 1000;
/** A minute, in milliseconds. */
export const MINUTE = 60 * SECOND;
/** An hour, in milliseconds. */
export const HOUR = 60 * MINUTE;
/** A day, in milliseconds. */
export const DAY = 24 * HOUR;

/** The longest lifetime that anything may be given. */
export const TEN_YEARS_IN_SECONDS = (3653 * DAY) / SECOND;

/** ISO 8601 in whole seconds, because Swift's date decoder rejects fractions. */
export function isoTime(time: number): string {
  // Twice as fast as toISOString, which shows in a list of thousands.
  const date = new Date(time);
  const day = `${date.getUTCFullYear()}-${pad(date.getUTCMonth() + 1)}-${pad(date.getUTCDate())}`;
  return `${day}T${pad(date.getUTCHours())}:${pad(date.getUTCMinutes())}:${pad(date.getUTCSeconds())}Z`;
}

function pad(part: number): string {
  return part < 10 ? `0${part}` : `${part}`;
}

/** Rounds up, so that nothing outlives the time it was said to end. */
export function isoDeadline(time: number): string;
export function isoDeadline(time: number | null): string | null;
export function isoDeadline(time: number | null): string | null {
  return time === null ? null : isoTime(Math.ceil(time / SECOND) * SECOND);
}

/** When something with this lifetime expires, or `null` if it has none. */
export function expiryAfter(now: number, ttlSeconds: number | null | undefined): number | null {
  return typeof ttlSeconds === 'number' ? now + ttlSeconds * SECOND : null;
}

/** Whether the time has come. `null` stands for never. */
export function hasExpired(expiresAt: number | null, now: number): boolean {
  return expiresAt !== null && expiresAt <= now;
}
