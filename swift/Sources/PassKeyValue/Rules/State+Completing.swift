// The step that acts on what became of the batch in flight.

/// What became of a batch.
enum PushResult: Equatable {
    case applied(revision: Int64)
    /// It was not applied and never will be. `keys` are those whose checks failed.
    case outdated(keys: [String]?)
    /// The server does not know the writer, so nobody can tell whether it was applied before.
    case unknown
    /// The writer has sent batches that this state has no record of, which may have had any change.
    case stale
    /// The server does not accept one of its changes.
    case refused(SetAsideReason)
    /// It was not applied, because the server's storage is full. That may pass.
    case serverFull(PassKeyValueError)
    /// It did not reach the server, although an empty batch did. A proxy may refuse one of its changes.
    case blocked
}

extension State {
    /// An empty batch with this sequence ends its writer: the server refuses every later one.
    private static let lastSequence: Int64 = 1 << 53 - 1

    /// The changes of the batch in flight. Some are missing if they were discarded.
    var changesInFlight: [Change] { outbox.batch?.changeIDs.compactMap { queue[$0] } ?? [] }

    /// Ends the batch that was sent with this outbox. It does nothing if another store has ended it already.
    mutating func completeBatch(of sent: Outbox, with result: PushResult, _ context: StepContext) {
        guard let batch = outbox.batch, outbox.writer == sent.writer, outbox.sequence == sent.sequence else { return }
        let changes = changesInFlight
        outbox.batch = nil
        guard outbox.sequence != Self.lastSequence else { return takeNewWriter(context) }

        switch result {
        case .applied(let revision): recordApplied(changes, in: batch, at: revision, context)
        case .unknown:
            for change in changes { queue[change.id] = change.strict }
            outbox.isBehind = true
        case .stale:
            makeAllStrict()
            // Whoever else has this writer must stop too, or they could merge a change that we have sent.
            (outbox.isBehind, outbox.sequence, outbox.batch) = (true, Self.lastSequence, Batch(preparedAt: context.now))
        case .outdated(let keys):
            _ = foldFollowers(of: changes)
            (outbox.isBehind, outbox.contested) = (true, keys)
        case .serverFull:
            let growing = changes.filter { $0.growth.length > 0 }
            hold(growing.isEmpty ? changes : growing)
        case .blocked: recordRefusal(of: changes, as: nil, context)
        case .refused(let reason): recordRefusal(of: changes, as: reason, context)
        }
    }

    private mutating func recordApplied(
        _ changes: [Change], in batch: Batch, at revision: Int64, _ context: StepContext
    ) {
        let sum = Dictionary(uniqueKeysWithValues: Self.sum(of: changes).map { ($0.key, $0) })
        for change in changes { queue[change.id] = nil }
        for edit in sum.values where edit.hasExpiredUnsent(at: context.now) {
            setAside(expired: edit, id: context.newID(), context)
        }
        outbox.limit = outbox.limit.flatMap { $0 < Batch.maxOperations ? 2 * $0 : nil }
        if changes.contains(where: { $0.growth.length < 0 }) { outbox.held = nil }

        // After a sign-out there is no copy, and there must stay none.
        guard let pulled = feed.revision else { return }
        // Only a pull can tell what the keys hold if changes are missing, or if the copy is past this batch.
        guard changes.count == batch.changeIDs.count, revision > pulled else { return outbox.isBehind = true }
        for item in batch.items where item.action != nil {
            let edit = sum[item.key]
            entries[item.key] = edit?.text.map { Entry(json: $0.json, revision: revision, deadline: edit?.deadline) }
        }
        feed.written = (feed.written ?? []) + [revision]
        feed.note(batch.items.filter { $0.action == .delete }.map { Deletion(key: $0.key, revision: revision) })
    }

    /// A refusal does not name its change, so batches are made smaller until one has only that.
    private mutating func recordRefusal(of changes: [Change], as reason: SetAsideReason?, _ context: StepContext) {
        guard changes.count == 1, let culprit = changes.first else {
            // Changes are sent smallest first, so after the quota's refusal the first tells whether any fits.
            outbox.limit = reason == .quotaExceeded ? 1 : changes.isEmpty ? nil : (changes.count + 1) / 2
            return
        }
        // A later edit of the key has not been tried yet, and may be one that the server takes.
        let hasChanged = foldFollowers(of: changes)
        if reason == .quotaExceeded {
            let (keys, length) = culprit.growth
            let refused = queue.all.filter {
                let needsAsMuch =
                    length > 0 && queue.isFirst($0) && $0.growth.keys >= keys && $0.growth.length >= length
                return needsAsMuch || ($0.id == culprit.id && !hasChanged)
            }
            for change in refused { queue[change.id]?.isOverQuota = true }
            let held = Set(outbox.held ?? [])
            hold(refused.filter { !held.contains($0.id) })
        } else if !hasChanged {
            if let reason { rebaseQueue(context, refusing: (culprit.id, reason)) } else { hold(changes) }
        }
    }

    private mutating func hold(_ changes: [Change]) {
        outbox.held = (outbox.held ?? []).filter { queue[$0] != nil } + changes.map(\.id)
    }

    /// Folds into each change the edit that was made on it while it was in flight. Returns whether it did.
    private mutating func foldFollowers(of changes: [Change]) -> Bool {
        var hasFolded = false
        for id in changes.map(\.id) {
            guard let change = queue[id], !change.isTransaction,
                let nextID = queue.ids(of: change.edits[0].key).drop(while: { $0 != id }).dropFirst().first,
                let next = queue[nextID], fold(next, into: change)
            else { continue }
            queue[nextID] = nil
            hasFolded = true
        }
        return hasFolded
    }
}
