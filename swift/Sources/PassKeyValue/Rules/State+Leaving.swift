// The steps for a member of a space who may no longer write.

extension State {
    /// Sets aside every unsent change.
    mutating func setAsideQueue(as reason: SetAsideReason, _ context: StepContext) {
        var rebaser = Rebaser(context)
        for change in queue.all { rebaser.refuse(change, as: reason, in: &self) }
        queue.removeAll()
    }

    /// Erases the copy of a space that the account is not in, and sets aside the unsent changes. If the server
    /// has no record of the membership, as after a restore, the copy may be the only one left. So its entries
    /// are then set aside too.
    mutating func leaveSpace(_ refusal: SetAsideReason, _ context: StepContext) {
        for (key, entry) in entries.rows where refusal == .notAMember && entry.json != nil {
            let item = SetAside(key: key, text: entry.text, reason: .restored, at: context.now)
            setAside(item, id: "\(entry.revision) \(key)", context)
        }
        setAsideQueue(as: refusal, context)
        // Another store may still be sending a batch, whose answer must then find nothing to complete.
        if outbox.batch != nil { takeNewWriter(context) }
        (outbox.batch, outbox.isBehind, outbox.held) = (nil, false, nil)
        eraseCopy()
        feed.refusal = refusal
    }
}
