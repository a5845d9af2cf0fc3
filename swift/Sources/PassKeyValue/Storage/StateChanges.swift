/// The parts of a state that are saved as one row, because they are small or change as a whole.
struct StateHead: Codable, Equatable, Sendable {
    var feed = FeedPosition()
    var outbox = Outbox()
}

/// What has changed in a state. A row that is `nil` has been removed.
struct StateChanges: Sendable {
    var head: StateHead
    var entries: [String: Entry?] = [:]
    var queue: [String: Change?] = [:]
    var setAside: [String: SetAside?] = [:]
    /// The keys whose versions may have changed.
    var keys: Set<String> = []

    var hasRows: Bool { !(entries.isEmpty && queue.isEmpty && setAside.isEmpty) }
}

extension State {
    var head: StateHead {
        get { StateHead(feed: feed, outbox: outbox) }
        set { (feed, outbox) = (newValue.feed, newValue.outbox) }
    }

    /// Returns what has changed since the last call, when the head was `earlier`.
    mutating func takeChanges(since earlier: StateHead) -> StateChanges {
        let (entries, queued) = (entries.takeChanges(), queue.takeChanges())
        var keys = queued.keys.union(entries.keys)
        // Some changes show only while there is a copy.
        if (earlier.feed.revision == nil) != (feed.revision == nil) { keys.formUnion(queue.keys) }
        return StateChanges(
            head: head, entries: entries, queue: queued.rows, setAside: setAside.takeChanges(), keys: keys)
    }
}
