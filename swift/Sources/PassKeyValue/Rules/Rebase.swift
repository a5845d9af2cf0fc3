// Each edit in the queue has as its `base` the text beneath it, which is that of the key's previous
// change, or else of the copy. When that text changes, the edit is rebased onto the new one.

/// What a step needs beside the state.
struct StepContext {
    /// The app's own merge rule, if it has one.
    var rule: MergeRule?
    var now: Timestamp
    /// The end of the client's token, or empty for the cookie.
    var sender = ""
    var newID: () -> String
    /// Whether a JSON text decodes as the store's type.
    var isReadable: (String) -> Bool = { _ in true }
}

/// What a key should hold after an edit is rebased.
struct Rebased: Equatable {
    var version: Version
    /// Set if some or all of the edit is missing from `version`.
    var setAsideReason: SetAsideReason?
}

extension StepContext {
    /// Moves an edit from the version that it was made on to `theirs`, which its key holds now.
    func rebase(_ edit: Edit, of change: Change, onto theirs: Version) -> Rebased {
        let deadline = rebaseDeadline(of: edit, onto: theirs)
        if theirs.text == edit.base { return Rebased(version: Version(text: edit.text, deadline: deadline)) }
        if let text = theirs.text, text.json.map(isReadable) != true {
            return Rebased(version: theirs, setAsideReason: .unreadable)
        }
        let clash = Rebased(version: theirs, setAsideReason: .conflict)
        // Only the app's own rule may decide a key of a transaction, and only one that it wrote.
        if edit.isCheckOnly || (change.isTransaction && rule == nil && !change.isStrict) { return clash }

        let input = MergeInput(base: edit.base?.parsed, mine: edit.text?.parsed, theirs: theirs.text?.parsed)
        // An edit beats a deletion even if it wrote the old value again, as it does to renew an expiry.
        let merged = rule?.merge(input) ?? (input.theirs == nil ? Merged(value: input.mine) : input.mergedByDefault())
        let usesDefault = rule?.usesDefault ?? true
        let isLost = merged.hasClash || (change.isComputed && usesDefault && input.hasEqualChange(in: merged.value))
        let isTheirs = merged.value == input.theirs
        // A strict edit counts as applied only if it would make no difference had it not been.
        if change.isStrict {
            return isTheirs && !isLost && input.mine == input.theirs ? Rebased(version: theirs) : clash
        }
        let text = isTheirs ? theirs.text : merged.value.map { Text.json($0.text) }
        // Two sound values can merge into one that is not, such as an enum with two cases at once.
        guard text?.json.map(isReadable) != false else { return clash }
        return Rebased(version: Version(text: text, deadline: deadline), setAsideReason: isLost ? .conflict : nil)
    }

    /// If both have changed the expiry, the later one wins. No expiry is the latest of all.
    private func rebaseDeadline(of edit: Edit, onto theirs: Version) -> Timestamp? {
        guard theirs.text != nil, theirs.deadline != edit.baseDeadline, let mine = edit.deadline else {
            return edit.deadline
        }
        return mine == edit.baseDeadline ? theirs.deadline : theirs.deadline.map { max(mine, $0) }
    }
}

/// Rebases changes one after another, and sets aside what cannot be kept.
struct Rebaser {
    /// An edit that has been set aside.
    struct Lost {
        let itemID: String
        let item: SetAside
        /// Whether all that was made on it is set aside too.
        let takesAlong: Bool
    }

    let context: StepContext
    /// For each key, the edit that was last set aside.
    private(set) var lost: [String: Lost] = [:]

    init(_ context: StepContext) { self.context = context }

    /// Returns the change on top of these versions of its keys, or `nil` if nothing of it is left to send.
    /// With a `refusal` it is set aside for that reason.
    mutating func rebase(
        _ change: Change, onto versions: [Version?], refusal: SetAsideReason? = nil, in state: inout State
    ) -> Change? {
        var inherited: SetAside?
        var (rebased, reason, isMerged) = (change, refusal, false)
        for (index, (edit, found)) in zip(change.edits, versions).enumerated() {
            if let earlier = lost[edit.key], earlier.takesAlong, earlier.item.text == edit.base {
                inherited = inherited ?? earlier.item
            }
            guard var theirs = found else { continue }
            // An edit that was made on no entry may have been made on one that had expired.
            if edit.base == nil, theirs.hasExpired(at: context.now) { theirs = Version() }
            guard theirs != edit.baseVersion else { continue }
            isMerged = isMerged || theirs.text != edit.base
            let isExpired = theirs.text != edit.base && edit.hasExpiredUnsent(at: context.now)
            let result =
                isExpired
                ? Rebased(version: theirs, setAsideReason: .expired) : context.rebase(edit, of: change, onto: theirs)
            reason = reason ?? result.setAsideReason
            (rebased.edits[index].version, rebased.edits[index].baseVersion) = (result.version, theirs)
        }

        if let cause = inherited?.reason ?? reason {
            let isWhole = inherited != nil || change.isTransaction || refusal != nil
            let transaction = inherited.map(\.transaction) ?? (change.isTransaction ? change.id : nil)
            for edit in change.edits where !edit.isCheckOnly {
                let item = SetAside(
                    key: edit.key, text: edit.text, base: edit.base, reason: cause, at: context.now,
                    transaction: transaction)
                setAside(item, id: "\(change.id) \(edit.key)", takesAlong: isWhole, in: &state)
            }
            if isWhole { return nil }
        }
        guard isMerged else { return rebased }
        rebased.asMade = change.asMade ?? change.edits
        let hasEffect = rebased.edits.contains {
            $0.text != $0.base || ($0.text != nil && reason == nil && $0.deadline != $0.baseDeadline)
        }
        return hasEffect ? rebased : nil
    }

    /// Sets a whole change aside.
    mutating func refuse(_ change: Change, as reason: SetAsideReason, in state: inout State) {
        _ = rebase(change, onto: change.edits.map { _ in nil }, refusal: reason, in: &state)
    }

    /// An edit that was made on a text that has just been set aside takes that text's place.
    private mutating func setAside(_ item: SetAside, id: String, takesAlong: Bool, in state: inout State) {
        var item = item
        if let replaced = lost[item.key], replaced.item.text == item.base {
            state.setAside[replaced.itemID] = nil
            item.base = replaced.item.base
        }
        lost[item.key] = Lost(itemID: state.setAside(item, id: id, context), item: item, takesAlong: takesAlong)
    }
}

extension State {
    /// Rebases the changes whose keys have changed beneath them. The others cost one comparison each.
    /// With `isFinal`, an edit of an unreadable entry is set aside. Refusing a change rebases only those
    /// that are linked to it, so that giving up many costs no more for each than giving up one.
    @discardableResult
    mutating func rebaseQueue(
        _ context: StepContext, refusing refused: (id: String, reason: SetAsideReason)? = nil, isFinal: Bool = false
    ) -> Rebaser {
        var rebaser = Rebaser(context)
        var latest: [String: Version] = [:]
        for change in refused.flatMap({ queue[$0.id] }).map(queue.linked) ?? queue.all {
            let versions = change.keys.map {
                latest[$0] ?? versionInCopy(of: $0) ?? (isFinal ? entries[$0]?.version : nil)
            }
            let refusal = change.id == refused?.id ? refused?.reason : nil
            let rebased = rebaser.rebase(change, onto: versions, refusal: refusal, in: &self)
            queue[change.id] = rebased
            for edit in rebased?.edits ?? [] { latest[edit.key] = edit.version }
        }
        return rebaser
    }
}
