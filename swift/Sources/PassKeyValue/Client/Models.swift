import Foundation

/// An account with its passkeys, as a sign-in returns it.
public struct User: Decodable, Hashable, Sendable {
    /// The account's id, a UUID.
    public let userID: String
    /// The account's name. Names need not be unique.
    public let accountName: String
    /// The account's passkeys, oldest first.
    public let passkeys: [Passkey]
}

/// One of an account's passkeys.
public struct Passkey: Decodable, Hashable, Identifiable, Sendable {
    /// WebAuthn's credential id, in base64url.
    public let id: String
    /// What its owner calls it.
    public let name: String
    /// When it was made.
    public let createdAt: Date
    /// When it was last used, or else when it was made.
    public let lastUsedAt: Date
    /// Whether a password manager keeps a copy.
    public let isBackedUp: Bool
    /// Whether this session signed in with it.
    public let isCurrent: Bool
    /// The password manager or security key that it says it is in, if that is a known one.
    public let provider: String?

    private enum CodingKeys: String, CodingKey {
        case id, name, createdAt, lastUsedAt, provider
        case isBackedUp = "backedUp"
        case isCurrent = "current"
    }
}

/// An account's name, usage and limits.
public struct Account: Decodable, Hashable, Sendable {
    /// A number of entries, and the UTF-8 bytes of their keys and values.
    public struct Size: Decodable, Hashable, Sendable {
        /// The number of entries.
        public let keys: Int
        /// The bytes of their keys and values.
        public let bytes: Int
    }

    /// The account's id, a UUID.
    public let userID: String
    /// The account's name.
    public let name: String
    /// When it was created.
    public let createdAt: Date
    /// The ids of the accounts that it has absorbed, newest first.
    public let mergedFrom: [String]
    /// Whether it has a recovery code.
    public let hasRecoveryCode: Bool
    /// What it holds.
    public let usage: Size
    /// The most that it may hold.
    public let limits: Size
}

/// Whose id and name an account merge keeps.
public enum KeptAccount: Sendable {
    /// The account that is signed in.
    case current
    /// The account of the passkey that the user shows.
    case other
}

/// The result of an account merge.
public struct AccountMerge: Hashable, Sendable {
    /// A key that both accounts held with different values.
    public struct Conflict: Decodable, Hashable, Sendable {
        /// The key, which has the kept account's value.
        public let key: String
        /// The key that the other account's value has moved to.
        public let savedAs: String
    }

    /// The account that is left.
    public let user: User
    /// The keys that both accounts held with different values.
    public let conflicts: [Conflict]
}

/// A link that puts a passkey on a device that has none.
public struct EnrollmentLink: Decodable, Hashable, Sendable {
    /// The address to open on the other device.
    public let url: URL
    /// The part of ``url`` after the `#`, for ``Client/acceptEnrollment(_:name:)``.
    public let token: String
    /// When it stops working.
    public let expiresAt: Date
}

/// What an enrollment link would do.
public struct EnrollmentPreview: Decodable, Hashable, Sendable {
    /// `device`, `invitation`, `recovery` or `revoking-recovery`. The last also removes every other
    /// passkey, session and token. Later servers may add kinds.
    public let kind: String
    /// The account that it adds a passkey to. It is `nil` for an invitation, which makes a new one.
    public let accountName: String?
}

/// A JWT that tells an app's own back end who is calling.
public struct Identity: Decodable, Hashable, Sendable {
    /// The JWT. It lasts five minutes, and opens nothing on the server.
    public let token: String
    /// When it stops being valid.
    public let expiresAt: Date
}

/// A session that has ended without a sign-out: it was shut out, it expired, or a restore ended it.
public struct EndedSession: Hashable, Sendable {
    /// The id of its account.
    public let userID: String
    /// The account's name, or `nil` if this device has never learnt it.
    public let name: String?
    /// How many unsent changes and set-aside items wait on this device, in all stores, for it to sign in.
    public let pending: Int
    /// Whether the server has no record of the account, so that nobody can sign in to it.
    public let isLost: Bool
}

/// An account that has data on this device, and that the server has no record of.
public struct LostAccount: Hashable, Sendable {
    /// The account's id, for ``Client/copyLostAccount(_:)``.
    public let userID: String
    /// The account's name, or `nil` if this device does not know it.
    public let name: String?
}
