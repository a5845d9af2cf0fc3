/// An edit that could not be written. It stays on the device until the app dismisses it.
public struct SetAsideItem<Value: Sendable>: Identifiable, Sendable {
    /// Pass it to ``Store/dismiss(_:)``.
    public let id: String
    /// The entry's key, without the store's prefix.
    public let key: String
    /// The whole value that was written. It is `nil` for a deletion, and if ``json`` no longer decodes.
    public let value: Value?
    /// The value that the edit was made on, or `nil` if there was none or it is not known.
    public let base: Value?
    /// The value's JSON, or `nil` for a deletion.
    public let json: String?
    /// Why it could not be written.
    public let reason: SetAsideReason
    /// The same for all the edits that were set aside with one transaction.
    public let transaction: String?
}

extension SetAsideItem: Equatable where Value: Equatable {}

/// Why an edit was set aside: one of the reasons here, or the code with which the server refused it.
public struct SetAsideReason: RawRepresentable, ExpressibleByStringLiteral, CustomStringConvertible, Codable, Hashable,
    Sendable
{
    /// The reason as the JavaScript store spells it.
    public let rawValue: String
    /// The same as ``rawValue``.
    public var description: String { rawValue }

    /// Makes a reason from its text.
    public init(rawValue: String) { self.rawValue = rawValue }
    /// Makes a reason from its text.
    public init(stringLiteral value: String) { rawValue = value }

    /// The edit clashed with another change, or an account merge moved the value.
    public static let conflict: Self = "conflict"
    /// The operator restored a backup from before this value.
    public static let restored: Self = "restored"
    /// Its lifetime ran out before it could be sent.
    public static let expired: Self = "expired"
    /// The key now holds a value that the store cannot read.
    public static let unreadable: Self = "unreadable"
    /// The account is full.
    public static let quotaExceeded: Self = "quota_exceeded"
    /// The value is over the server's limit.
    public static let tooLarge: Self = "too_large"
    /// The account may no longer write in the space, or the token may not.
    public static let forbidden: Self = "forbidden"
    /// The account was removed from the space or has left, or the space was deleted.
    public static let removedFromSpace: Self = "removed_from_space"
    /// The server has no record that the account is in the space.
    public static let notAMember: Self = "not_a_member"
}
