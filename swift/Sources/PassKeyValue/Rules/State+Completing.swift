// The last step of a push, which acts on what became of the in-flight batch.

/// What became of the in-flight batch.
enum PushResult: Equatable {
    /// With `isWriterForgotten`, the server may also have applied batches that it has no record of.
    case applied(revision: Int64, isWriterForgotten: Bool)
    /// It was not applied and never will be, because the copy or the sequence was out of date.
    case outdated
    /// Nobody can tell whether it was applied.
    case unknown
    /// The server will never accept one of its edits.
    case refused(SetAsideReason)
    /// It was not applied, because the server's storage is full. That may pass.
    case serverFull(PassKeyValueError)
    /// It did not reach the server, although an empty batch did. A proxy may refuse one of its edits.
    case blocked
}

extension State {
    /// The edits of the in-flight batch, by key.
    var batchEdits: [String: SentEdit] {
        queue.contains { $0.flight != nil && $0.flight == outbox?.flight } ? queueSent.rows : sent.rows
    }

    /// Ends the in-flight batch with this id. It does nothing if another store has ended it already.
    mutating func completeBatch(_ batchID: String, with result: PushResult, _ context: StepContext) {
        guard let before = outbox, before.flight == batchID else { return }
        let batch = batchEdits
        let singles = sent.rows.mapValues(\.edit)
        let carried = queue.indices.filter { queue[$0].flight == batchID }
        sent.removeAll()
        // An empty batch is sent only when the state is in doubt, so a pull follows it too.
        outbox = Outbox(
            writer: before.writer, sequence: before.sequence, isBehind: result == .outdated || batch.isEmpty)
        // After an unknown result the queued changes keep their batch, until there is a fresh copy to judge by.
        if !carried.isEmpty, result != .unknown { queueSent.removeAll() }

        switch result {
        case .applied(let revision, let isWriterForgotten):
            queue.removeAll { $0.flight == batchID }
            if isWriterForgotten { makeWaitingStrict() }
            if feed.cursor != nil, batch.values.contains(where: { $0.edit.text == nil && !$0.isCheckOnly }) {
                feed.deletedAt = (feed.deletedAt ?? []) + [revision]
            }
            for (key, sent) in batch where !sent.isCheckOnly {
                recordApplied(sent.edit, of: key, at: revision, context)
            }
        case .unknown:
            feed.cursor = nil
            for (key, sent) in singles {
                var edit = withLatestVersion(sent, of: key)
                edit.maybeSent = sent.text
                edits[key] = edit
            }
            takeNewWriter(context)
        case .outdated, .refused, .serverFull, .blocked:
            returnEdits(singles, after: result, context)
            returnChanges(at: carried, after: result, context)
        }
    }

    private mutating func recordApplied(_ edit: Edit, of key: String, at revision: Int64, _ context: StepContext) {
        // With no cursor the copy was erased by a sign-out, and must stay empty.
        if feed.cursor != nil {
            entries[key] = edit.text.map { Entry(json: $0.json, revision: revision, deadline: edit.deadline) }
        }
        if edit.version.hasExpired(at: context.now) { setAside(edit.text, of: key, as: .expired, context) }
        let id = SetAside.overQuotaPrefix + key
        if let overQuota = setAside[id], overQuota.text == withLatestVersion(edit, of: key).text { setAside[id] = nil }
    }

    /// Makes the edits of a batch that was not applied wait again, or sets a refused one aside.
    private mutating func returnEdits(_ singles: [String: Edit], after result: PushResult, _ context: StepContext) {
        let doesAnyGrow = singles.values.contains { $0.growth > 0 }
        for (key, sent) in singles {
            // A later edit of the key has not been tried yet, so it counts as a second edit of the batch.
            let count = singles.count == 1 && edits[key] != nil ? 2 : singles.count
            var edit = withLatestVersion(sent, of: key)
            if count == 1, case .refused(let reason) = result {
                edits[key] = nil
                setAsideRefused(edit, of: key, as: reason, context)
                continue
            }
            edit.batchLimit = result.batchLimit(after: count) ?? edit.batchLimit
            edit.isHeld = result.holds(oneOf: count)
            // A full server may still take the edits that need no room.
            if case .serverFull = result, doesAnyGrow, edit.growth <= 0 { edit.isHeld = false }
            edits[key] = edit
        }
    }

    private mutating func setAsideRefused(
        _ edit: Edit, of key: String, as reason: SetAsideReason, _ context: StepContext
    ) {
        guard reason == .quotaExceeded else { return setAside(edit.text, of: key, as: reason, context) }
        let id = SetAside.overQuotaPrefix + key
        // An earlier refusal with another text is one that this edit was not made on, so it must stay.
        if let earlier = setAside[id], earlier.text != edit.text { setAside[context.newID()] = earlier }
        setAside[id] = SetAside(key: key, text: edit.text, reason: reason, at: context.now, base: edit.base)
    }

    /// Makes the queued changes of a batch that was not applied wait again. A refused one is set aside,
    /// with the changes that were made on top of it.
    private mutating func returnChanges(at indices: [Int], after result: PushResult, _ context: StepContext) {
        for index in indices {
            queue[index].flight = nil
            queue[index].batchLimit = result.batchLimit(after: indices.count) ?? queue[index].batchLimit
            queue[index].isHeld = result.holds(oneOf: indices.count)
        }
        if indices.count == 1, case .refused(let reason) = result {
            setAsideFailures(of: rebasedQueue(context, refusals: [queue[indices[0]].id: reason]))
        }
    }

    /// Returns a sent edit with the version of any edit that was made on top of it.
    private func withLatestVersion(_ sent: Edit, of key: String) -> Edit {
        var edit = sent
        if let later = edits[key] { edit.version = later.version }
        return edit
    }
}

extension PushResult {
    /// A refusal does not name the edit that caused it, so batches are halved until that one is alone.
    fileprivate func batchLimit(after count: Int) -> Int? {
        switch self {
        case .refused, .blocked: (count + 1) / 2
        default: nil
        }
    }

    /// Whether each of a batch's edits or changes now waits for a back-off.
    fileprivate func holds(oneOf count: Int) -> Bool {
        switch self {
        case .serverFull: true
        case .blocked: count == 1
        default: false
        }
    }
}
