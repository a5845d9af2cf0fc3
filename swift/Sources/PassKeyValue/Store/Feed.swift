import Foundation

/// Reads an account's feed for one prefix.
@MainActor
final class Feed {
    private let connection: Connection
    private let name: StateName
    /// The pages of a read that failed, so that a large first sync on a bad link still ends.
    private var unfinished: (since: String?, changes: ChangeSet)?

    init(connection: Connection, name: StateName) {
        self.connection = connection
        self.name = name
    }

    /// Reads to the end of the feed, from a cursor or from its start.
    func changes(since: String?) async throws -> ChangeSet {
        var changes = ChangeSet(isComplete: since == nil, cursor: since)
        if let unfinished, unfinished.since == since { changes = unfinished.changes }
        unfinished = nil
        while true {
            do {
                let query = ["prefix": name.prefix, "since": changes.cursor, "history": "true"]
                let answer = try await connection.send(Request(path: "/api/changes", query: query), as: name.account)
                let page = try await Page(answer)
                changes.entries.merge(page.entries) { $1 }
                (changes.cursor, changes.history) = (page.cursor, page.history)
                if !page.hasMore { return changes }
            } catch let error as PassKeyValueError where error.code == "resync_required" && changes.cursor != nil {
                changes = ChangeSet(isComplete: true)
            } catch {
                unfinished = (since, changes)
                throw error
            }
        }
    }
}

private struct Page: Sendable {
    var entries: [String: Entry?] = [:]
    let cursor: String
    let hasMore: Bool
    let history: History?

    /// It is `async`, so that a large page is parsed off the main actor.
    init(_ answer: Answer) async throws {
        let json = try answer.json()
        guard let changes = json["changes"]?.array, let cursor = json["cursor"]?.string else {
            throw PassKeyValueError.notOurAnswer
        }
        self.cursor = cursor
        hasMore = json["hasMore"] == .bool(true)
        history = try json["history"]?.decoded()
        for change in changes {
            guard let key = change["key"]?.string, let revision = change["revision"]?.number?.integer else {
                throw PassKeyValueError.notOurAnswer
            }
            guard key.after(prefix: .vaultPrefix) == nil else { continue }
            let deadline = change["expiresAt"]?.string.flatMap(Date.init(iso8601:))?.timestamp
            let entry = change["value"]?.string.map { value in
                Entry(json: JSON(utf8: value.utf8) == nil ? nil : value, revision: revision, deadline: deadline)
            }
            entries.updateValue(entry, forKey: key)
        }
    }
}
