// The step that puts the server's changes into the copy.

/// All that has changed under a prefix since a cursor. It never holds only a part of a batch.
struct Pull: Sendable {
    /// It has every change after this revision. Without one it has every entry, and any other key is gone.
    var from: Int64?
    /// The newest revision that the device knew of when it asked. The account can be lower only after a rollback.
    var known: Int64
    var changes: [String: FeedChange]
    var cursor: String
    var history: History
    /// What the account may do, if the feed is a space's.
    var role: Role?

    /// Whether a restore or a rollback has undone the change with this revision.
    func hasUndone(_ revision: Int64) -> Bool {
        (history.revision < revision && revision <= known)
            || history.restores.contains { $0.from < revision && revision < $0.to }
    }

    /// Whether the copy got this revision from a batch that was answered after the pull was read.
    func isOlder(than revision: Int64) -> Bool { revision > history.revision && !hasUndone(revision) }
}

/// The latest change of a key.
enum FeedChange: Sendable {
    case written(Entry)
    case deleted(revision: Int64)

    var entry: Entry? { if case .written(let entry) = self { entry } else { nil } }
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
}

/// What came of applying a pull.
enum PullResult: String {
    case applied
    /// A batch is in flight, whose effect the pull may or may not have.
    case wait
    /// The pull does not fit the copy, so another is needed.
    case `repeat`
}

extension State {
    /// Applies a pull, and rebases the queue.
    mutating func apply(_ pull: Pull, _ context: StepContext) -> PullResult {
        let (pulled, revision) = (feed.revision ?? -1, pull.history.revision)
        let hasLostChanges = ([pulled] + (feed.written ?? [])).contains(where: pull.hasUndone)
        if let from = pull.from, feed.cursor == nil || pulled < from { return .repeat }
        // A role changes without a new revision.
        if feed.cursor != nil { feed.role = pull.role }
        // Another store may have applied as much already.
        let isNews = hasLostChanges || pulled < revision || (pulled == revision && pull.from == nil)
        if isNews || outbox.isBehind {
            guard outbox.batch == nil else { return .wait }
            // The feed reports no change of what was undone, so only a complete pull can correct the copy.
            if hasLostChanges, pull.from != nil {
                feed.cursor = nil
                return .repeat
            }
            if hasLostChanges { setAsideUndone(by: pull, context) }
            if isNews { copy(pull) }
            outbox.isBehind = false
            rebaseQueue(context)
        }
        if feed.cursor != nil { feed.mayBeOnlyCopy = false }
        return feed.cursor == nil ? .repeat : .applied
    }

    private mutating func copy(_ pull: Pull) {
        let history = pull.history
        feed.deleted?.removeAll { pull.hasUndone($0.revision) }
        let deletedLater = Set((feed.deleted ?? []).filter { pull.isOlder(than: $0.revision) }.map(\.key))
        var changes = pull.changes
        if pull.from == nil {
            for key in entries.rows.keys where changes[key] == nil {
                changes[key] = .deleted(revision: history.revision)
            }
        }
        var gone: [Deletion] = []
        for (key, change) in changes {
            let old = entries[key]
            if old.map({ pull.isOlder(than: $0.revision) }) ?? deletedLater.contains(key) { continue }
            if case .deleted(let revision) = change, let old, !pull.hasUndone(old.revision) {
                gone.append(Deletion(key: key, revision: revision))
            }
            if old != change.entry { entries[key] = change.entry }
        }
        if let pulled = feed.revision, history.mergeRevision > pulled, feed.conflictsAfter == nil {
            feed.conflictsAfter = pulled
        }
        (feed.cursor, feed.revision, feed.role, feed.refusal) = (pull.cursor, history.revision, pull.role, nil)
        feed.written = (feed.written ?? []).filter(pull.isOlder)
        feed.note(gone)
    }

    /// The device may hold the only copy of what a restore or a rollback has undone.
    private mutating func setAsideUndone(by pull: Pull, _ context: StepContext) {
        let deletions = Dictionary((feed.deleted ?? []).map { ($0.key, $0.revision) }) { $1 }
        for (key, revision) in deletions.merging(entries.rows.mapValues(\.revision), uniquingKeysWith: { $1 }) {
            let (text, base) = (entries[key]?.text, pull.changes[key]?.entry?.text)
            guard pull.hasUndone(revision), text != base, text == nil || text?.json != nil else { continue }
            let item = SetAside(key: key, text: text, base: base, reason: .restored, at: context.now)
            setAside(item, id: "\(revision) \(key)", context)
        }
    }
}
