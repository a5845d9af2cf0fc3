import Foundation

/// Reads an account's feed for one prefix.
@MainActor
final class Feed {
    private let remote: Remote
    /// The pages of a read that failed, so that a large first sync on a bad link still ends.
    private var unfinished: (since: String?, read: PagesRead)?

    init(_ remote: Remote) { self.remote = remote }

    /// Reads to the end of the feed, from the position's cursor or from the start.
    func pull(after position: FeedPosition) async throws -> Pull {
        let since = position.cursor
        var read = PagesRead(from: since)
        if let unfinished, unfinished.since == since { read = unfinished.read }
        unfinished = nil
        var mayRestart = true
        while true {
            do {
                let query = ["prefix": remote.name.prefix, "since": read.cursor]
                let answer = try await remote.send(Request(path: "/changes", query: query))
                let page = try await Page(answer, cipher: remote.cipher)
                if page.lacksKey, let keyManager = remote.connection.keyManager {
                    // Another device may have just added the key. If so, this loop is stopped for one that has it.
                    try await keyManager.run { _ = try await keyManager.refresh() }
                    try Task.checkCancellation()
                }
                read.entries.merge(page.entries) { $1 }
                read.cursor = page.cursor
                if page.hasMore { continue }
                return Pull(
                    from: read.isComplete ? nil : position.revision, known: position.newestRevision,
                    changes: read.entries, cursor: page.cursor, history: page.history, role: page.role)
            } catch let error as PassKeyValueError where error.code == "resync_required" {
                // The second time it is a failure, so that a pause comes before the next try.
                guard mayRestart else { throw error }
                (read, mayRestart) = (PagesRead(from: nil), false)
            } catch {
                unfinished = (since, read)
                throw error
            }
        }
    }
}

/// The sum of the pages so far, and the cursor of the next.
private struct PagesRead {
    let isComplete: Bool
    var cursor: String?
    var entries: [String: FeedChange] = [:]

    init(from cursor: String?) {
        isComplete = cursor == nil
        self.cursor = cursor
    }
}

private struct Page: Sendable {
    var entries: [String: FeedChange] = [:]
    let cursor: String
    let hasMore: Bool
    let history: History
    let role: Role?
    /// Whether a value is encrypted with a key that the cipher lacks.
    private(set) var lacksKey = false

    /// It is `async`, so that a large page is parsed and decrypted off the main actor.
    init(_ answer: Answer, cipher: Cipher?) async throws {
        let json = try answer.json()
        guard let changes = json["changes"]?.array, let cursor = json["cursor"]?.string, let history = json["history"]
        else {
            throw PassKeyValueError.notOurAnswer
        }
        self.cursor = cursor
        hasMore = json["hasMore"] == .bool(true)
        self.history = try history.decoded()
        role = json["role"]?.string.flatMap(Role.init)
        for change in changes {
            guard let key = change["key"]?.string, let revision = change["revision"]?.number?.integer else {
                throw PassKeyValueError.notOurAnswer
            }
            guard key.after(prefix: .vaultPrefix) == nil else { continue }
            let deadline = change["expiresAt"]?.string.flatMap(Date.init(iso8601:))?.timestamp
            let entry = change["value"]?.string.map { value in
                let json = cipher.json(in: value, as: key)
                if json == nil, cipher?.lacksKey(of: value) == true { lacksKey = true }
                return Entry(json: json, revision: revision, deadline: deadline, author: change["updatedBy"]?.string)
            }
            entries[key] = entry.map(FeedChange.written) ?? .deleted(revision: revision)
        }
    }
}
