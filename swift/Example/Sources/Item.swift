import Foundation
import PassKeyValue

/// An item as the web example stores it. A store reads it off the main actor, so it is `nonisolated`.
nonisolated struct Item: Codable, Sendable {
    var text: String
    /// The id of the account that added it.
    var addedBy: String
    var isDone = false
}

/// Each list is a space. Its store stays open, so that it goes on syncing while another is shown.
@MainActor
final class Lists {
    let client: Client
    private var stores: [Space.ID: Store<Item>] = [:]

    init(_ client: Client) { self.client = client }

    func store(of space: Space.ID) -> Store<Item> {
        let store = stores[space] ?? Store(client, space: space, prefix: "items/")
        stores[space] = store
        return store
    }

    func add(_ text: String, to space: Space.ID) throws {
        // The key starts with the time, so that the items come in the order in which they were added.
        let key = "\(Int(Date().timeIntervalSince1970 * 1000))-\(UUID().uuidString)"
        try store(of: space).set(key, Item(text: text, addedBy: client.userID ?? ""))
    }
}
