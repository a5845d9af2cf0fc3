/// All that has changed under a prefix since a cursor. It never holds only a part of a batch.
struct ChangeSet: Sendable {
    /// Whether `entries` is every entry, so that any other key is gone.
    var isComplete: Bool
    /// The value is `nil` for a deleted key.
    var entries: [String: Entry?]
    var cursor: String
    var history: History
}

/// What the server says of the account's past.
struct History: Decodable, Sendable {
    /// A restore undid the changes whose revisions are above `from` and below `to`.
    struct Restore: Decodable {
        let from: Int64
        let to: Int64
    }

    let revision: Int64
    /// The revision of the latest account merge, or 0.
    let mergeRevision: Int64
    let restores: [Restore]

    func restore(thatUndid revision: Int64) -> Restore? {
        restores.first { $0.from < revision && revision < $0.to }
    }
}

extension State {
    /// Puts the server's changes into the copy. `since` and `outboxAtRequest` are from before the request.
    ///
    /// It returns `false` if the pull is out of date and must be repeated. One that overlaps a batch
    /// could be older than that batch, and would then undo this device's own write.
    mutating func apply(_ changes: ChangeSet, since: String?, outboxAtRequest: Outbox?, _ context: StepContext) -> Bool
    {
        let hasNewWriter = outboxAtRequest != nil && outbox?.writer != outboxAtRequest?.writer
        let hasNewBatch = outbox?.flight != nil || outbox?.sequence ?? 0 != outboxAtRequest?.sequence ?? 0
        // The cursors are equal if another store has applied the very same changes.
        guard !hasNewWriter, !hasNewBatch, feed.cursor == since || feed.cursor == changes.cursor else { return false }

        let history = changes.history
        if changes.isComplete { setAsideWhatWasUndone(history, by: changes, context) }
        if let pulled = feed.pulledRevision, history.mergeRevision > pulled, feed.conflictsAfter == nil {
            feed.conflictsAfter = pulled
        }
        feed.pulledRevision = history.revision
        if changes.isComplete {
            for key in entries.rows.keys.filter({ changes.entries[$0] == nil }) { entries[key] = nil }
        }
        for (key, entry) in changes.entries where entries[key] != entry { entries[key] = entry }
        feed.cursor = changes.cursor
        outbox?.isBehind = false
        settleDoubtfulChanges()
        return true
    }

    /// The device may hold the only copy of what a restore has undone.
    private mutating func setAsideWhatWasUndone(_ history: History, by changes: ChangeSet, _ context: StepContext) {
        for (key, entry) in entries.rows where entry.json != nil && history.restore(thatUndid: entry.revision) != nil {
            if entry.text != changes.entries[key]??.text { setAside(entry.text, of: key, as: .restored, context) }
        }
        // If the copy is newer than the backup and lacks one of its entries, that entry had been deleted.
        guard let restore = feed.pulledRevision.flatMap(history.restore(thatUndid:)) else { return }
        for (key, entry) in changes.entries where entry?.revision == restore.to && entries[key] == nil {
            setAside(nil, of: key, as: .restored, context)
        }
    }
}
