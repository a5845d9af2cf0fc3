// The steps for what the app does.

extension State {
    /// Adds changes to the end of the queue, each rebased onto what its keys hold now.
    mutating func add(_ changes: [Change], _ context: StepContext) {
        var rebaser = Rebaser(context)
        for made in changes {
            // The writer is saved with the first change, so that a relaunch sends that change under it.
            if outbox.writer.isEmpty { takeNewWriter(context) }
            let versions = made.keys.map { lastChange(of: $0)?.edit(of: $0)?.version ?? versionInCopy(of: $0) }
            guard let change = rebaser.rebase(made, onto: versions, in: &self) else { continue }
            releaseHeld(before: change)
            let key = change.edits[0].key
            let last = lastChange(of: key)
            if let last, let edit = last.edit(of: key), change.edits[0].base == nil,
                edit.hasExpiredUnsent(at: context.now)
            {
                setAside(expired: edit, id: "\(last.id) \(key)", context)
            }
            if let last, last.id == queue.ids(of: key).last, fold(change, into: last) { continue }
            queue.append(change)
        }
    }

    /// Makes one change of a single edit and the one that it was made on, so that typing adds no row for
    /// each letter. It returns `false` if the two must stay apart.
    mutating func fold(_ later: Change, into earlier: Change) -> Bool {
        let isPlain = [earlier, later].allSatisfy { !$0.isTransaction && !$0.isStrict && $0.asMade == nil }
        guard isPlain, earlier.edits[0].text == later.edits[0].base,
            outbox.batch?.changeIDs.contains(earlier.id) != true
        else { return false }
        var folded = earlier
        folded.foldedID = later.latestID
        folded.edits[0].version = later.edits[0].version
        folded.isComputed = earlier.isComputed || later.isComputed
        queue[folded.id] = folded
        return true
    }

    /// Forgets a set-aside item, or gives up a change that the quota has refused.
    mutating func dismiss(_ itemID: String, _ context: StepContext) {
        let id = String(itemID.prefix { $0 != " " })
        guard setAside[itemID] == nil, queue[id] != nil, let key = itemID.after(prefix: id + " ") else {
            return setAside[itemID] = nil
        }
        // The other keys of a transaction become ordinary items.
        let lost = rebaseQueue(context, refusing: (id, .quotaExceeded)).lost[key]
        setAside[lost?.itemID ?? itemID] = nil
    }

    /// Adds the changes and items of a guest or an absorbed account. They keep their bases, so they are
    /// rebased later, with their store's merge rule.
    mutating func addEdits(of other: State, isStrict: Bool, _ context: StepContext) {
        for change in other.queue.all {
            // Deleting a key that the other state never had must not delete this one's value.
            guard change.isTransaction || change.edits[0].base ?? change.edits[0].text != nil else { continue }
            queue.append(isStrict ? change.strict : change)
        }
        addSetAside(of: other, context)
        // The changes keep their saved writer. If this move cannot be saved and is made again after a relaunch,
        // the server then knows that they may have been sent.
        guard outbox.writer.isEmpty else { return }
        outbox = Outbox(writer: other.outbox.writer, sequence: other.outbox.sequence, sender: other.outbox.sender)
    }

    /// Adds a change that creates each value of a lost account, and that account's items. The changes are
    /// strict, so a value that differs from this account's is set aside.
    mutating func addValues(ofLost lost: State, _ context: StepContext) {
        var versions = lost.entries.rows.mapValues(\.version).filter { !$0.value.hasExpired(at: context.now) }
        for edit in Self.sum(of: lost.queue.all) {
            // An edit that has expired unsent goes on to be set aside, as it would have been in its own account.
            let isGone = edit.version.hasExpired(at: context.now) && !edit.hasExpiredUnsent(at: context.now)
            versions[edit.key] = isGone ? nil : edit.version
        }
        let edits = versions.filter { $0.value.text?.json != nil }
            .map { Edit(key: $0.key, text: $0.value.text, deadline: $0.value.deadline) }
        addSetAside(of: lost, context)
        add(edits.map { Change(id: context.newID(), edits: [$0], isStrict: true) }, context)
    }

    /// The items for the changes that the quota has refused, and for those that wait for one. Each key has
    /// one, with its latest text.
    func refusedItems(at now: Timestamp) -> [(id: String, item: SetAside)] {
        guard !queue.overQuota.isEmpty else { return [] }
        let others = Set(sendable(holding: Array(queue.overQuota)).map(\.id))
        var keys: Set<String> = []
        return queue.all.filter { !others.contains($0.id) }.flatMap { change in
            change.edits.compactMap { edit in
                guard !edit.isCheckOnly, let last = lastChange(of: edit.key)?.edit(of: edit.key),
                    keys.insert(edit.key).inserted
                else { return nil }
                let item = SetAside(
                    key: edit.key, text: last.text, base: edit.base, reason: .quotaExceeded, at: now,
                    transaction: change.isTransaction ? change.id : nil)
                return ("\(change.id) \(edit.key)", item)
            }
        }
    }

    private mutating func addSetAside(of other: State, _ context: StepContext) {
        for (id, row) in other.setAside.rows { setAside[setAside[id] == nil ? id : context.newID()] = row }
    }

    /// A change may mend what a held one was refused for, so the two are tried together.
    private mutating func releaseHeld(before change: Change) {
        guard let held = outbox.held else { return }
        let earlier = Set(change.keys.flatMap(queue.ids))
        guard !earlier.isDisjoint(with: held) else { return }
        (outbox.held, outbox.limit) = (held.filter { !earlier.contains($0) }, nil)
    }
}
