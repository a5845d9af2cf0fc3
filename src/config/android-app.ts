/** One entry of `ANDROID_APPS`. */
export interface AndroidApp {
  packageName: string;
  /** SHA-256 of the signing certificate, as `AA:BB:…`. */
  fingerprint: string;
}

/** What the app reports as its origin in a ceremony. */
export function androidOrigin({ fingerprint }: AndroidApp): string {
  const bytes = Buffer.from(fingerprint.replaceAll(':', ''), 'hex');
  return `android:apk-key-hash:${bytes.toString('base64url')}`;
}
