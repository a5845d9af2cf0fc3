import Foundation

/// A failure of the client or of a store. Branch on its ``code``, and show its description.
public struct PassKeyValueError: LocalizedError, CustomStringConvertible, Hashable, Sendable {
    /// What went wrong.
    public let code: Code
    /// A sentence that is fit to show to a user. It may change from one release to the next.
    public let description: String
    /// The system's error that led to this one, such as an `NSError` with the Keychain's `OSStatus`.
    public let underlyingError: (any Error)?

    /// The same as ``description``.
    public var errorDescription: String? { description }

    /// Makes an error, such as an ``Authenticator`` throws when its prompt is dismissed.
    public init(_ code: Code, _ description: String, underlyingError: (any Error)? = nil) {
        self.code = code
        self.description = description
        self.underlyingError = underlyingError
    }

    /// Compares the codes and the descriptions.
    public static func == (a: Self, b: Self) -> Bool { a.code == b.code && a.description == b.description }

    /// Hashes the code.
    public func hash(into hasher: inout Hasher) { hasher.combine(code) }
}

extension PassKeyValueError {
    /// One of the server's error codes, or one that arose on the device.
    ///
    /// The common ones have names here. Compare any other with its text, such as `"rate_limited"`.
    public struct Code: RawRepresentable, ExpressibleByStringLiteral, CustomStringConvertible, Hashable, Sendable {
        /// The code as the HTTP API spells it.
        public let rawValue: String
        /// The same as ``rawValue``.
        public var description: String { rawValue }

        /// Makes a code from its text.
        public init(rawValue: String) { self.rawValue = rawValue }
        /// Makes a code from its text.
        public init(stringLiteral value: String) { rawValue = value }

        /// Nobody is signed in.
        public static let unauthenticated: Code = "unauthenticated"
        /// Another account is signed in than the one that the call was meant for.
        public static let accountMismatch: Code = "account_mismatch"
        /// The caller may not do this.
        public static let forbidden: Code = "forbidden"
        /// What the call names does not exist.
        public static let notFound: Code = "not_found"
        /// No account on this server has the passkey.
        public static let unknownCredential: Code = "unknown_credential"
        /// The server refused the passkey's answer, as it does from an origin that it does not allow.
        public static let verificationFailed: Code = "verification_failed"
        /// An account's only passkey cannot be deleted.
        public static let lastPasskey: Code = "last_passkey"
        /// The passkey shown for an account merge is already this account's.
        public static let sameAccount: Code = "same_account"
        /// The link is unknown, used or expired, or the recovery code opens no account.
        public static let invalidEnrollment: Code = "invalid_enrollment"
        /// The space's link is unknown, used up, expired or ended.
        public static let invalidLink: Code = "invalid_link"
        /// The account was never in the space, or there is no such space.
        public static let notAMember: Code = "not_a_member"
        /// The account is no longer in the space, or the space was deleted.
        public static let removedFromSpace: Code = "removed_from_space"
        /// A space's only owner cannot leave or step down.
        public static let lastOwner: Code = "last_owner"
        /// A new account needs an invitation.
        public static let signupClosed: Code = "signup_closed"
        /// The account is full.
        public static let quotaExceeded: Code = "quota_exceeded"
        /// A value or a transaction is over its limit.
        public static let tooLarge: Code = "too_large"
        /// The key is not one that an entry can have.
        public static let invalidKey: Code = "invalid_key"
        /// An argument is wrong, such as a value that JSON cannot hold.
        public static let invalidRequest: Code = "invalid_request"

        /// The user dismissed the passkey prompt.
        public static let cancelled: Code = "cancelled"
        /// The device already holds a passkey for this account.
        public static let alreadyRegistered: Code = "already_registered"
        /// The passkey prompt failed for another reason.
        public static let passkeyFailed: Code = "passkey_failed"
        /// The call needs passkeys and this client has a token, or it needs a server and this one is a preview.
        public static let notSupported: Code = "not_supported"
        /// No answer came from the server. A write may or may not have happened.
        public static let network: Code = "network"
        /// The store has not finished loading.
        public static let notReady: Code = "not_ready"
        /// The store has been closed.
        public static let closed: Code = "closed"
        /// The entry is encrypted, is not JSON, or does not decode as the store's type.
        public static let unreadable: Code = "unreadable"
        /// The vault is locked or has not been set up, or what was given does not unlock it.
        public static let vaultLocked: Code = "vault_locked"
        /// The account has a vault already.
        public static let vaultExists: Code = "vault_exists"
        /// The device's storage is full or out of reach. That can pass, and nothing needs erasing.
        public static let storageFailed: Code = "storage_failed"
        /// The device's data is damaged. It is the only failure that ``Client/eraseDevice()`` cures.
        public static let storageDamaged: Code = "storage_damaged"
        /// Another process is using the client's directory.
        public static let storageInUse: Code = "storage_in_use"
        /// The Keychain cannot be used, as before the device's first unlock. That passes by itself.
        public static let keychainUnavailable: Code = "keychain_unavailable"
        /// A newer version of the app has written the device's data.
        public static let appOutdated: Code = "app_outdated"
    }

    static let signedOut = Self(.unauthenticated, "Sign in with a passkey first.")
    static let accountChanged = Self(.accountMismatch, "Another account is signed in now.")
    static let storeClosed = Self(.closed, "This store has been closed.")
    static let stillLoading = Self(.notReady, "Still loading. Try again in a moment.")
    static let notOurAnswer = Self(.network, "Something other than the server answered. Check its address.")
    static let nestedTooDeeply = Self(.invalidRequest, "A value may be nested \(JSON.maxDepth) levels deep.")
    static let needsPasskey = Self(.notSupported, "A token opens only the account's entries. This needs a passkey.")
    static let noServer = Self(.notSupported, "A preview has no server.")
    static let vaultExists = Self(.vaultExists, "Encryption is already set up for this account. Unlock it instead.")
    package static let promptCancelled = Self(.cancelled, "The passkey prompt was cancelled.")

    /// Keeps one of our errors as it is, and gives any other this code.
    init(_ error: any Error, as code: Code) {
        self = error as? Self ?? Self(code, error.localizedDescription, underlyingError: error)
    }
}
