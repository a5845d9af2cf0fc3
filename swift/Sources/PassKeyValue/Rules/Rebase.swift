/// What a step needs beside the state.
struct StepContext {
    /// The app's own merge rule, if it has one.
    var rule: MergeRule?
    var now: Timestamp
    var newID: () -> String
    /// Whether a JSON text decodes as the store's type.
    var isReadable: (String) -> Bool = { _ in true }
}

/// What becomes of an edit whose key may have changed since it was made.
struct Rebased: Equatable {
    /// What the key should now hold. If that is their text, there may be nothing left to write.
    var version: Version
    /// Set if some or all of the edit is missing from `version`.
    var setAsideReason: SetAsideReason?

    /// Whether nothing is left of the edit to write, neither of its text nor of its expiry.
    func leavesNothing(of edit: Edit, over theirs: Version) -> Bool {
        let changesExpiry = edit.text != nil && setAsideReason == nil && version.deadline != theirs.deadline
        return theirs.text != edit.base && version.text == theirs.text && !changesExpiry
    }
}

extension StepContext {
    /// Moves an edit from the version that it was made on to `theirs`, which its key holds now.
    func rebase(_ edit: Edit, onto theirs: Version) -> Rebased {
        let (text, reason) = rebaseText(of: edit, onto: theirs.text)
        var deadline = edit.deadline
        // If they have changed the expiry too, the later one wins. No expiry is the latest of all.
        if theirs.text != nil, theirs.deadline != edit.baseDeadline {
            deadline = deadline.flatMap { mine in theirs.deadline.map { max(mine, $0) } }
        }
        return Rebased(version: Version(text: text, deadline: deadline), setAsideReason: reason)
    }

    private func rebaseText(of edit: Edit, onto theirs: Text?) -> (Text?, SetAsideReason?) {
        if theirs == edit.base || (theirs != nil && theirs == edit.maybeSent) { return (edit.text, nil) }
        if let theirs, theirs.json.map(isReadable) != true { return (theirs, .unreadable) }
        if edit.isStrict { return (theirs, edit.text == theirs ? nil : .conflict) }
        // By default an edit beats a deletion even if it wrote the old value again, as to renew an expiry.
        if rule == nil, theirs == nil { return (edit.text, nil) }

        let input = MergeInput(base: edit.base?.parsed, mine: edit.text?.parsed, theirs: theirs?.parsed)
        let merged = rule?.merge(input) ?? input.mergedByDefault()
        let reason: SetAsideReason? = merged.hasClash ? .conflict : nil
        // An equal value keeps their bytes, so that it is not written again.
        if merged.value == input.theirs { return (theirs, reason) }
        guard let json = merged.value?.text else { return (nil, reason) }
        // Two sound values can merge into one that is not, such as an enum with two cases at once.
        return isReadable(json) ? (.json(json), reason) : (theirs, .conflict)
    }
}

extension Edit {
    /// Makes an edit that stands on its own of one of a change's.
    init(_ edit: KeyEdit, of change: Change) {
        self.init(
            id: change.id, base: edit.base, baseDeadline: edit.baseDeadline, text: edit.text,
            deadline: edit.deadline, isStrict: change.isStrict)
    }
}
