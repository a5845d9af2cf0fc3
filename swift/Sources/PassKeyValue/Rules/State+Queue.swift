// A queued change is saved as it was made, and is rebased each time that it is shown or sent.

/// What the queue comes to on top of the present versions of its keys.
struct RebasedQueue {
    /// The rebased edits of each change that still applies, by the change's id.
    var edits: [String: [KeyEdit]] = [:]
    /// What each key that those changes write will hold.
    var versions: [String: Version] = [:]
    /// The ids of the changes that cannot apply.
    var failedIDs: Set<String> = []
    /// What those changes wrote, by the ids that it is set aside under.
    var setAside: [String: SetAside] = [:]
    /// Whether any key was not at the version that a change was made on.
    var hasKeyChanged = false
}

extension State {
    /// Why some changes are set aside together, and the first of them.
    private struct Failure {
        let reason: SetAsideReason
        let change: Change
    }

    /// Rebases the queue onto the copy and the single edits. `refusals` has the changes that the server
    /// has refused, by id.
    func rebasedQueue(_ context: StepContext, refusals: [String: SetAsideReason] = [:]) -> RebasedQueue {
        rebasedQueue(context, refusals: refusals) { versionInCopy(of: $0.key, for: $0, at: context.now) }
    }

    /// Rebases each change in turn. One that cannot apply whole fails whole, and so does every later
    /// change that was made on what it wrote. `uneditedVersion` is asked for a key with no earlier edit.
    func rebasedQueue(
        _ context: StepContext, refusals: [String: SetAsideReason] = [:], uneditedVersion: (KeyEdit) -> Version
    ) -> RebasedQueue {
        var result = RebasedQueue()
        // The changes that a batch carries are past rebasing, and `queueSent` has their sum.
        result.versions = queueSent.rows.compactMapValues { $0.isCheckOnly ? nil : $0.edit.version }
        var lost: [String: (text: Text?, failure: Failure)] = [:]

        for change in queue where change.flight == nil {
            var reason = refusals[change.id]
            var inherited: Failure?
            var isInEffect = true
            var edits = change.edits
            for (index, edit) in change.edits.enumerated() {
                let earlier = result.versions[edit.key] ?? editedVersion(of: edit.key, context)
                let theirs = earlier.map { edit.seeing($0, at: context.now) } ?? uneditedVersion(edit)
                let rebased = context.rebase(Edit(edit, of: change), onto: theirs)
                let isChanged = theirs.text != edit.base
                // Only the app's own rule may decide a key of a transaction, and only one that it wrote.
                let mayMerge = !change.isTransaction || (context.rule != nil && !edit.isCheckOnly && !change.isStrict)
                reason = reason ?? rebased.setAsideReason ?? (isChanged && !mayMerge ? .conflict : nil)
                if let lost = lost[edit.key], lost.text == edit.base { inherited = inherited ?? lost.failure }
                isInEffect = isInEffect && theirs.text == edit.text
                result.hasKeyChanged = result.hasKeyChanged || isChanged
                edits[index].version = rebased.version
            }

            guard let failure = inherited ?? reason.map({ Failure(reason: $0, change: change) }) else {
                result.edits[change.id] = edits
                for edit in edits where !edit.isCheckOnly { result.versions[edit.key] = edit.version }
                continue
            }
            result.failedIDs.insert(change.id)
            // A strict change whose whole effect is there already has been applied.
            if change.isStrict, isInEffect, inherited == nil { continue }
            for edit in change.edits where !edit.isCheckOnly {
                lost[edit.key] = (edit.text, failure)
                // A key has one item for each failure, so a later text replaces the one that it was made on.
                result.setAside["\(failure.change.id) \(edit.key)"] = SetAside(
                    key: edit.key, text: edit.text, reason: failure.reason, at: context.now,
                    transaction: failure.change.isTransaction ? failure.change.id : nil)
            }
        }
        return result
    }

    /// Takes the changes that cannot apply out of the queue, and sets them aside.
    mutating func setAsideFailures(of rebased: RebasedQueue) {
        queue.removeAll { rebased.failedIDs.contains($0.id) }
        for (id, row) in rebased.setAside { setAside[id] = row }
    }

    /// Settles the queued changes of a batch whose fate is unknown. If the copy shows the batch's whole
    /// effect, it was applied. If not, its changes become strict.
    mutating func settleDoubtfulChanges() {
        let wasApplied = queueSent.rows.allSatisfy { $1.isCheckOnly || $1.edit.text == entries[$0]?.text }
        queueSent.removeAll()
        if wasApplied { queue.removeAll { $0.flight != nil } }
        for index in queue.indices where queue[index].flight != nil {
            queue[index].flight = nil
            queue[index].isStrict = true
        }
    }
}
