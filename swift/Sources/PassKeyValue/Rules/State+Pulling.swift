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
    /// A gap in the revisions. Any change above `from` and below `to` has been undone.
    struct Restore: Decodable {
        let from: Int64
        let to: Int64
    }

    let revision: Int64
    /// The revision of the latest account merge, or 0.
    let mergeRevision: Int64
    let restores: [Restore]

    /// For a revision that has been undone, the last one that the account had before it went on.
    func resumedAt(after seen: Int64) -> Int64? {
        seen > revision ? revision : restores.first { $0.from < seen && seen < $0.to }?.to
    }

    func hasUndone(_ seen: Int64) -> Bool { resumedAt(after: seen) != nil }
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
        if hasSeenWhatWasUndone(history) {
            // The feed reports no change of these entries, so only a complete pull can correct the copy.
            guard changes.isComplete else {
                feed.cursor = nil
                return true
            }
            setAsideWhatWasUndone(by: changes, context)
        }
        if let pulled = feed.pulledRevision, history.mergeRevision > pulled, feed.conflictsAfter == nil {
            feed.conflictsAfter = pulled
        }
        feed.pulledRevision = history.revision
        feed.deletedAt = nil
        if changes.isComplete {
            for key in entries.rows.keys.filter({ changes.entries[$0] == nil }) { entries[key] = nil }
        }
        for (key, entry) in changes.entries where entries[key] != entry { entries[key] = entry }
        feed.cursor = changes.cursor
        outbox?.isBehind = false
        settleDoubtfulChanges()
        return true
    }

    private func hasSeenWhatWasUndone(_ history: History) -> Bool {
        entries.rows.values.contains { history.hasUndone($0.revision) }
            || feed.pulledRevision.map(history.hasUndone) == true
            || feed.deletedAt?.contains(where: history.hasUndone) == true
    }

    /// The device may hold the only copy of what a restore or a rollback has undone.
    private mutating func setAsideWhatWasUndone(by changes: ChangeSet, _ context: StepContext) {
        for (key, entry) in entries.rows where entry.json != nil && changes.history.hasUndone(entry.revision) {
            if entry.text != changes.entries[key]??.text { setAside(entry.text, of: key, as: .restored, context) }
        }
        // An entry that is old enough to be in the copy, and is not, had been deleted.
        guard let pulled = feed.pulledRevision else { return }
        let copiedUpTo = changes.history.resumedAt(after: pulled) ?? pulled
        for case (let key, let entry?) in changes.entries where entry.revision <= copiedUpTo && entries[key] == nil {
            setAside(nil, of: key, as: .restored, context)
        }
    }
}
