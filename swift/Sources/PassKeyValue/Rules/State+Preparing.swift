// The step that makes some of the queue's changes the batch in flight.

extension State {
    /// Prepares the next batch, unless one is in flight, a pull must come first, or nothing can be sent.
    mutating func prepareBatch(_ context: StepContext) {
        guard outbox.batch == nil, !outbox.isBehind, feed.cursor != nil else { return }
        guard feed.role != .viewer else { return setAsideQueue(as: .forbidden, context) }
        rebaseQueue(context, isFinal: true)
        replaceExpired(context)
        let all = sendable(holding: outbox.held)
        // Each token has writers of its own.
        if outbox.sender != context.sender, !all.isEmpty { takeNewWriter(context) }
        // After a lost race the other keys go first, so that a busy key holds up none of them.
        let contested = Set(outbox.contested ?? [])
        let calm = contested.isEmpty ? all : sendable(holding: outbox.held) { contested.isDisjoint(with: $0.keys) }
        let changes = whatFits(of: smallestFirst(calm.isEmpty ? all : calm))
        let items = Self.sum(of: changes).map(item)
        guard items.contains(where: { $0.action != nil }) else {
            for change in changes { queue[change.id] = nil }
            return
        }
        let hash = changes.map(\.latestID).joined(separator: ",").utf16.reduce(Int32(0)) { $0 &* 31 &+ Int32($1) }
        outbox.sequence += 1
        outbox.batch = Batch(id: String(hash), changeIDs: changes.map(\.id), items: items, preparedAt: context.now)
        outbox.contested = nil
    }

    /// Returns the changes that are allowed and not held, and that wait for no change that is left out.
    func sendable(holding held: [String]?, isAllowed: (Change) -> Bool = { _ in true }) -> [Change] {
        let heldIDs = Set(held ?? [])
        var blocked: Set<String> = []
        return queue.all.filter { change in
            let mustWait = heldIDs.contains(change.id) || !isAllowed(change) || !blocked.isDisjoint(with: change.keys)
            if mustWait { blocked.formUnion(change.keys) }
            return !mustWait
        }
    }

    /// Returns the combined effect of these changes on each key, in the order in which the keys first come.
    static func sum(of changes: [Change]) -> [Edit] {
        var sum: [Edit] = []
        var places: [String: Int] = [:]
        for edit in changes.flatMap(\.edits) {
            if let place = places[edit.key] {
                if !edit.isCheckOnly { sum[place] = edit }
            } else {
                places[edit.key] = sum.count
                sum.append(edit)
            }
        }
        return sum
    }

    /// A single edit that has expired deletes what it replaced. It is set aside too, as the clock may be wrong.
    private mutating func replaceExpired(_ context: StepContext) {
        for var change in queue.all where !change.isTransaction && change.edits[0].hasExpiredUnsent(at: context.now) {
            let edit = change.edits[0]
            guard lastChange(of: edit.key)?.id == change.id else { continue }
            setAside(expired: edit, id: "\(change.id) \(edit.key)", context)
            change.edits[0].version = Version()
            queue[change.id] = change
        }
    }

    /// Of the changes that wait for no other, those that free room go first, in case the account is full.
    private func smallestFirst(_ changes: [Change]) -> [Change] {
        changes.map { (change: $0, rank: queue.isFirst($0) ? $0.growth.length : .max) }
            .sorted { ($0.rank, $0.change.position) < ($1.rank, $1.change.position) }.map(\.change)
    }

    /// Returns the first changes, as many as fit in one batch. The very first always does.
    private func whatFits(of changes: [Change]) -> [Change] {
        var lengths: [String: Int] = [:]
        var total = 0
        for (index, change) in changes.enumerated() {
            for edit in change.edits {
                let length = 2 * edit.key.utf16.count + (edit.text?.length ?? 0)
                total += length - (lengths.updateValue(length, forKey: edit.key) ?? 0)
            }
            let isFull = total > Batch.maxLength || 2 * lengths.count > Batch.maxOperations
            if index > 0, isFull || index >= outbox.limit ?? .max { return Array(changes[..<index]) }
        }
        return changes
    }

    private func item(for edit: Edit) -> Batch.Item {
        let entry = entries[edit.key]
        let keepsExpiry = edit.deadline == entry?.deadline
        // The server gives no new revision to a write that changes nothing, so the key is only checked.
        let isUnchanged = edit.isCheckOnly || (edit.text == entry?.text && (keepsExpiry || edit.text == nil))
        let action: Batch.Item.Action = edit.text == nil ? .delete : edit.deadline != nil && keepsExpiry ? .keep : .set
        return Batch.Item(key: edit.key, revision: entry?.revision, action: isUnchanged ? nil : action)
    }
}
