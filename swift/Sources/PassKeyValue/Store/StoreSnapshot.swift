import Foundation

/// What a store showed when the app last saved it, for a widget or an App Intent.
///
/// Any process can take one at any time, and it never holds half of a transaction. It has the unsent edits. It
/// is of whoever is signed in to the app, or else of the guest. An encrypted store has none, because its keys
/// stay with the app.
public struct StoreSnapshot<Value: Codable & Sendable>: Sendable {
    /// The account that is signed in to the app, or `nil`.
    public let userID: String?
    /// The readable entries, sorted by key.
    public let items: [StoreItem<Value>]
    /// How many keys have edits that the server has not answered.
    public let pending: Int

    /// Reads a store from the directory that the app's client uses.
    ///
    /// - Parameters:
    ///   - directory: The client's.
    ///   - space: The store's space, if it has one.
    ///   - prefix: Exactly the store's prefix.
    public init(directory: URL, space: Space.ID? = nil, prefix: String = "") throws {
        let wanted = StateName(
            account: "", scope: space.map { .space($0.lowercased()) } ?? .plain, prefix: prefix.composed)
        let (name, state) =
            try StoreFile.readShown(wanted, at: Location(directory: directory).storeFile) ?? (wanted, State())
        var shown = ShownEntries<Value>(name)
        _ = shown.update(state.keys, from: state, isLive: false, now: Date().timestamp)
        userID = ["", StateName.guest].contains(name.account) ? nil : name.account
        (items, pending) = (shown.items(), shown.pendingKeys.count)
    }

    /// The key's value, or `nil` if it has none that can be read.
    public subscript(key: String) -> Value? { items.first { $0.key == key }?.value }
}
