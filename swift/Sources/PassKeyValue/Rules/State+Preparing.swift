// The first step of a push, which makes waiting edits the in-flight batch. That batch then never
// changes, so it may be sent any number of times.

/// How much goes in one batch.
struct BatchCapacity {
    /// The server's limit.
    static let maxOperations = 1000
    /// In UTF-16 units. It keeps a batch under the 1 MB that proxies allow by default.
    private static let maxLength = 150_000

    private var count = 0
    private var length = 0
    private var operations = 0
    private var limit = Int.max

    /// Counts one more edit or change, and returns whether it still fits. The first always does.
    mutating func admit(_ edits: [KeyEdit], batchLimit: Int?) -> Bool {
        count += 1
        limit = min(limit, batchLimit ?? limit)
        for edit in edits {
            length += 2 * edit.key.utf16.count + (edit.text?.length ?? 0)
            operations += edit.operationCount
        }
        return count == 1 || (count <= limit && length <= Self.maxLength && operations <= Self.maxOperations)
    }
}

extension State {
    /// Whether anything waits that is not held, and does not wait for something that is.
    var hasUnheldEdits: Bool { hasUnheldSingleEdits || !sendableChanges.isEmpty }

    /// Rebases the waiting edits or the queue onto the copy, and makes some the in-flight batch.
    ///
    /// - Parameters:
    ///   - sender: The end of the client's token, or empty for the cookie.
    ///   - isWriterConfirmed: Whether the server has lately accepted this writer and sequence. That
    ///     proves that no batch was sent that the state has no record of, as while the disk was full.
    mutating func prepareBatch(sender: String, isWriterConfirmed: Bool, _ context: StepContext) {
        guard outbox?.flight == nil, outbox?.isBehind != true, feed.cursor != nil else { return }
        guard queueSent.rows.isEmpty else { return settleDoubtfulChanges() }
        guard hasUnheldEdits else { return liftHolds() }

        let batchID = context.newID()
        let sequence = outbox?.sequence ?? 0
        // The queue and the single edits alternate, so that neither starves the other.
        let isQueuesTurn = (sequence.isMultiple(of: 2) || !hasUnheldSingleEdits) && !sendableChanges.isEmpty
        var prepared = self
        let hasKeyChanged = isQueuesTurn ? prepared.prepareQueue(batchID, context) : prepared.prepareEdits(context)
        // The key's change may be this very edit, sent in a batch that the state has no record of. Merging
        // would then count it twice. So first send an empty batch, which the server refuses in that case.
        if isWriterConfirmed || !hasKeyChanged {
            self = prepared
            if sent.rows.isEmpty, queueSent.rows.isEmpty { return }
        }
        outbox = Outbox(
            writer: outbox?.writer ?? context.newID(), sequence: sequence + 1, flight: batchID, sender: sender,
            sentAt: context.now)
    }

    private var hasUnheldSingleEdits: Bool { edits.rows.values.contains { !$0.isHeld } }

    /// The queued changes that are not held, and that wait for no single edit or held change.
    private var sendableChanges: [Change] {
        var blocked: Set<String> = []
        return queue.filter { change in
            let mustWait = change.isHeld || change.edits.contains { blocked.contains($0.key) || edits[$0.key] != nil }
            if mustWait { blocked.formUnion(change.keys) }
            return !mustWait
        }
    }

    /// The held edits start as one batch again, as a later edit may have replaced what was refused.
    private mutating func liftHolds() {
        for (key, var edit) in edits.rows {
            (edit.isHeld, edit.batchLimit) = (false, nil)
            edits[key] = edit
        }
        for index in queue.indices {
            queue[index].isHeld = false
            queue[index].batchLimit = nil
        }
    }

    /// Moves single edits to `sent`. Returns whether any key had changed since its edit was made.
    private mutating func prepareEdits(_ context: StepContext) -> Bool {
        var hasAnyKeyChanged = false
        var candidates: [(key: String, edit: Edit, growth: Int)] = []
        for (key, edit) in edits.rows where !edit.isHeld {
            let theirs = edit.seeing(entries[key]?.version ?? Version(), at: context.now)
            let hasKeyChanged = theirs.text != edit.base
            hasAnyKeyChanged = hasAnyKeyChanged || hasKeyChanged

            let rebased = context.rebase(edit, onto: theirs)
            // An edit that expired before it was sent deletes the value that it replaced, but no later one.
            // It is set aside too, because the device's clock may have been wrong when it was made.
            let hasExpired = edit.text != nil && rebased.version.hasExpired(at: context.now)
            if let reason = hasExpired ? .expired : rebased.setAsideReason {
                setAside(edit.text, of: key, as: reason, context)
            }
            let version = hasExpired ? Version() : rebased.version
            let isDone =
                hasKeyChanged
                ? hasExpired || rebased.leavesNothing(of: edit, over: theirs)
                : version.text == theirs.text && (version.text == nil || wouldChangeNothing(rebased.version, of: key))
            if isDone {
                edits[key] = nil
                continue
            }
            let next = Edit(
                id: edit.id, base: theirs.text, baseDeadline: theirs.deadline, text: version.text,
                deadline: version.deadline, batchLimit: edit.batchLimit)
            if hasKeyChanged || hasExpired { edits[key] = next }
            candidates.append((key, next, next.growth))
        }

        // Those that free space go first, in case the account is full.
        var capacity = BatchCapacity()
        for (key, edit, _) in candidates.sorted(by: { ($0.growth, $0.key) < ($1.growth, $1.key) }) {
            guard capacity.admit([KeyEdit(key: key, text: edit.text)], batchLimit: edit.batchLimit) else { break }
            edits[key] = nil
            sent[key] = SentEdit(edit: edit, revision: entries[key]?.revision)
        }
        return hasAnyKeyChanged
    }

    /// Sums the first queued changes into `queueSent`. Returns whether any of the queue's keys had changed.
    private mutating func prepareQueue(_ batchID: String, _ context: StepContext) -> Bool {
        let rebased = rebasedQueue(context) { $0.seeing(entries[$0.key]?.version ?? Version(), at: context.now) }
        var capacity = BatchCapacity()
        var carriedIDs: Set<String> = []
        for change in sendableChanges {
            guard let edits = rebased.edits[change.id] else { continue }
            guard capacity.admit(edits, batchLimit: change.batchLimit) else { break }
            carriedIDs.insert(change.id)
            for edit in edits where !edit.isCheckOnly || queueSent[edit.key] == nil {
                let entry = entries[edit.key]
                queueSent[edit.key] = SentEdit(
                    edit: Edit(id: change.id, base: entry?.text, text: edit.text, deadline: edit.deadline),
                    revision: entry?.revision,
                    isCheckOnly: edit.isCheckOnly || wouldChangeNothing(edit.version, of: edit.key))
            }
        }
        for index in queue.indices where carriedIDs.contains(queue[index].id) { queue[index].flight = batchID }
        setAsideFailures(of: rebased)
        return rebased.hasKeyChanged
    }

    /// The server gives no new revision to such a write, so the batch must leave it out.
    private func wouldChangeNothing(_ version: Version, of key: String) -> Bool {
        version.text == entries[key]?.text && version.deadline == nil && entries[key]?.deadline == nil
    }
}
