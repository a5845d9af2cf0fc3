// The calls that wait for a store to get somewhere.

extension StoreEngine {
    /// Whether its loop has edits that the server has not answered.
    var hasEditsToSend: Bool {
        guard let state = loop.flatMap({ data?[$0.name] }) else { return false }
        return state.outbox.batch != nil || !state.unsentIDs.isEmpty
    }

    func ready() async {
        await progress.wait { status != .loading || data == nil }
    }

    func catchUp() async {
        await progress.wait(atMost: .patience) { data == nil || ![.loading, .connecting].contains(status) }
    }

    func synced() async throws {
        await ready()
        let (calledAt, editor) = (ContinuousClock.now, state.queue.isEmpty ? nil : session.userID)
        var awaitedIDs: Set<String>?
        resume()
        while true {
            try Task.checkCancellation()
            // A change of account or of keys can leave the store loading again.
            if status != .loading || data == nil { try requireLoaded() }
            if status == .signedOut { throw PassKeyValueError.signedOut }
            if let pull = lastPull, pull.startedAt >= calledAt {
                if let editor, !pull.accounts.contains(editor) { throw PassKeyValueError.accountChanged }
                // The edits of an absorbed account arrive with the first pull, so only that fixes the list.
                awaitedIDs = awaitedIDs ?? pull.unsentIDs
                if awaitedIDs?.isDisjoint(with: pull.unsentIDs) == true { break }
            }
            await progress.wait()
        }
        try? await data?.save()
    }

    /// Returns once the store has sent its edits and caught up, or has failed to.
    func syncOnce() async {
        await ready()
        let calledAt = ContinuousClock.now
        await hurry {
            guard let state = loop.flatMap({ data?[$0.name] }) else { return true }
            let isSent = state.outbox.batch == nil && state.sendable(holding: state.outbox.held).isEmpty
            return isSent && lastPull.map { $0.startedAt >= calledAt } == true
        }
    }

    func flush() async {
        try? await data?.save()
        await hurry(deadline: .now + .patience) { !hasEditsToSend }
    }

    /// Syncs until it is done, and saves the result. It gives up at the third failure, because one may be a
    /// dropped request, or one from before the app was suspended. Offline, all three come at once.
    private func hurry(deadline: ContinuousClock.Instant? = nil, until isDone: () -> Bool) async {
        for _ in 0..<3 where !isDone() {
            let failures = failureCount
            resume()
            await progress.wait(atMost: deadline.map { $0 - .now }) { isDone() || failureCount != failures }
        }
        try? await data?.save()
    }
}
