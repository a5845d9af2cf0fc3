// The steps for what the app does.

extension State {
    /// Adds the app's changes, in order.
    mutating func add(_ changes: [Change], _ context: StepContext) {
        guard !changes.isEmpty else { return }
        // The writer is saved with the first edit. If later saves fail, the edit is then still sent again
        // under a writer that the server knows, and so is recognised as a repeat.
        if outbox == nil { outbox = Outbox(writer: context.newID()) }

        var singles: [String: Edit] = [:]
        for var change in changes where !fold(change, into: &singles) {
            change.edits = change.edits.map { singles[$0.key] == nil ? takingServersBase($0) : $0 }
            queue.append(change)
        }
        for (key, edit) in singles { add(edit, of: key, context) }
        if !queue.isEmpty { setAsideFailures(of: rebasedQueue(context)) }
    }

    /// Drops every unsent edit. An in-flight batch may be on its way, so it is replaced by an empty batch
    /// with the same sequence. Whichever of the two arrives second is refused by the server.
    mutating func discardEdits(_ context: StepContext) {
        edits.removeAll()
        sent.removeAll()
        queueSent.removeAll()
        queue = []
        if outbox?.flight != nil { outbox?.flight = context.newID() }
    }

    /// Adds the waiting and set-aside edits of a guest or an absorbed account. They keep their bases, so
    /// they are rebased later, with their store's merge rule.
    mutating func addEdits(of other: State, isStrict: Bool, _ context: StepContext) {
        let singles = other.edits.rows.map { key, edit in
            let keyEdit = KeyEdit(
                key: key, base: edit.base, baseDeadline: edit.baseDeadline, text: edit.text, deadline: edit.deadline)
            return Change(id: edit.id, edits: [keyEdit])
        }
        var queuedKeys = Set(queue.flatMap(\.keys))
        for var change in singles + other.queue {
            (change.flight, change.isStrict) = (nil, isStrict)
            if !change.isTransaction, let edit = change.edits.first {
                // Deleting a key that the other state never had must not delete this one's value.
                if edit.base == nil, edit.text == nil { continue }
                if !queuedKeys.contains(edit.key), unansweredEdit(of: edit.key) == nil {
                    edits[edit.key] = Edit(edit, of: change)
                    continue
                }
            }
            queuedKeys.formUnion(change.keys)
            queue.append(change)
        }
        for (id, row) in other.setAside.rows { setAside[setAside[id] == nil ? id : context.newID()] = row }
        // The edits keep their saved writer. If this move cannot be saved and is made again after a relaunch,
        // the server then knows that they may have been sent.
        if outbox == nil, let saved = other.outbox { outbox = Outbox(writer: saved.writer, sequence: saved.sequence) }
    }

    /// Lets a single edit replace the one that it was made on, so that typing adds no row for each
    /// letter. Returns `false` if the change must join the queue instead.
    private mutating func fold(_ change: Change, into singles: inout [String: Edit]) -> Bool {
        guard !change.isTransaction, let edit = change.edits.first else { return false }
        if let index = queue.lastIndex(where: { $0.edits.contains { $0.key == edit.key } }) {
            let last = queue[index]
            guard !last.isTransaction, last.flight == nil, last.edits[0].text == edit.base else { return false }
            queue[index].edits[0].version = edit.version
            queue[index].isHeld = false
        } else if let earlier = singles[edit.key] {
            guard earlier.text == edit.base else { return false }
            singles[edit.key]?.version = edit.version
        } else {
            singles[edit.key] = Edit(edit, of: change)
        }
        return true
    }

    /// The server never had a text that the quota refused, so a queued edit of one takes that text's base.
    private mutating func takingServersBase(_ edit: KeyEdit) -> KeyEdit {
        guard let refused = overQuotaEdit(of: edit.key), refused.text == edit.base,
            unansweredEdit(of: edit.key) == nil, !queue.contains(where: { $0.keys.contains(edit.key) })
        else { return edit }
        var edit = edit
        edit.base = refused.base
        if edit.isCheckOnly { edit.text = refused.base } else { setAside[SetAside.overQuotaPrefix + edit.key] = nil }
        return edit
    }

    /// Adds a single edit. It was made on what was shown, which may differ from the key's newest version.
    private mutating func add(_ edit: Edit, of key: String, _ context: StepContext) {
        let unanswered = unansweredEdit(of: key)
        let before =
            unanswered.map { edit.seeing($0.version, at: context.now) }
            ?? versionInCopy(of: key, for: edit, at: context.now)
        let overQuota = overQuotaEdit(of: key)
        var theirs = before
        if let overQuota, unanswered == nil { theirs.text = overQuota.text }

        let rebased = context.rebase(edit, onto: theirs)
        if let reason = rebased.setAsideReason { setAside(edit.text, of: key, as: reason, context) }
        if rebased.leavesNothing(of: edit, over: theirs) { return }

        // The key may be back at an old item's base, as after a restore, under an edit that never saw that item.
        if var overQuota, overQuota.text == theirs.text {
            overQuota.text = rebased.version.text
            let isGivenUp = overQuota.text == nil || overQuota.text == overQuota.base
            setAside[SetAside.overQuotaPrefix + key] = isGivenUp ? nil : overQuota
        }
        if let waiting = edits[key], edit.base == nil, waiting.version.hasExpired(at: context.now) {
            setAside(waiting.text, of: key, as: .expired, context)
        }
        // An edit that is already waiting keeps its id and its base, and takes the new version.
        var added = edits[key] ?? Edit(id: edit.id, base: before.text, baseDeadline: before.deadline)
        added.version = rebased.version
        (added.isHeld, added.batchLimit) = (false, nil)
        edits[key] = added
    }
}
