/// Tells the states on a device apart.
struct StateName: Hashable, Sendable {
    /// Stands in for an account's id in the state of the guest, who edits while nobody is signed in.
    static let guest = "guest"

    let account: String
    let prefix: String
}

/// The parts of a state that are saved as one row, because they are small or change as a whole.
struct StateHead: Codable, Equatable, Sendable {
    var feed = FeedPosition()
    var outbox: Outbox?
}

/// What has changed in a state. A row that is `nil` has been removed.
struct StateChanges: Sendable {
    var head: StateHead
    /// `nil` if the queue has not changed.
    var queue: [Change]?
    var entries: [String: Entry?] = [:]
    var edits: [String: Edit?] = [:]
    var sent: [String: SentEdit?] = [:]
    var queueSent: [String: SentEdit?] = [:]
    var setAside: [String: SetAside?] = [:]

    var hasRows: Bool {
        queue != nil || !(entries.isEmpty && edits.isEmpty && sent.isEmpty && queueSent.isEmpty && setAside.isEmpty)
    }

    /// The keys whose versions may have changed, apart from those of the queue.
    var keys: Set<String> {
        Set(setAside.keys.compactMap { $0.after(prefix: SetAside.overQuotaPrefix) })
            .union(entries.keys).union(edits.keys).union(sent.keys)
    }

    /// Adds changes that were made after these.
    mutating func append(_ later: StateChanges) {
        head = later.head
        queue = later.queue ?? queue
        entries.merge(later.entries) { $1 }
        edits.merge(later.edits) { $1 }
        sent.merge(later.sent) { $1 }
        queueSent.merge(later.queueSent) { $1 }
        setAside.merge(later.setAside) { $1 }
    }
}

extension State {
    var head: StateHead { StateHead(feed: feed, outbox: outbox) }

    /// Returns what has changed since the last call, when the queue was `earlierQueue`.
    mutating func takeChanges(earlierQueue: [Change]) -> StateChanges {
        StateChanges(
            head: head, queue: queue == earlierQueue ? nil : queue, entries: entries.takeChanges(),
            edits: edits.takeChanges(), sent: sent.takeChanges(), queueSent: queueSent.takeChanges(),
            setAside: setAside.takeChanges())
    }
}
