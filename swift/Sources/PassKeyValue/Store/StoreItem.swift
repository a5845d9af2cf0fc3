import Foundation

/// An entry as a ``Store`` shows it.
public struct StoreItem<Value: Sendable>: Identifiable, Sendable {
    /// The entry's key, without the store's prefix.
    public let key: String
    /// The value, with this device's unsent edits.
    public let value: Value
    /// Whether it has an edit that the server has not answered.
    public let isPending: Bool
    /// When it expires, or `nil` if it never does.
    public let expiresAt: Date?
    /// In a space, the id of the account that last changed it. See ``Space/member(_:)``.
    public let updatedBy: String?

    /// The same as ``key``.
    public var id: String { key }
}

extension StoreItem: Equatable where Value: Equatable {}
