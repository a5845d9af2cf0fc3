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

    /// Returns once the store has sent its edits and caught up, or an attempt has failed.
    func syncOnce() async {
        await ready()
        let (calledAt, failures) = (ContinuousClock.now, failureCount)
        resume()
        await progress.wait {
            guard let state = loop.flatMap({ data?[$0.name] }), failureCount == failures else { return true }
            let isSent = state.outbox.batch == nil && state.sendable(holding: state.outbox.held).isEmpty
            return isSent && lastPull.map { $0.startedAt >= calledAt } == true
        }
        try? await data?.save()
    }

    func flush() async {
        let deadline = ContinuousClock.now + .patience
        try? await data?.save()
        // One failure may be a dropped request. Offline, all the attempts fail at once.
        for _ in 0..<3 where hasEditsToSend && .now < deadline {
            let failures = failureCount
            loop?.hurry()
            await progress.wait(atMost: deadline - .now) { !hasEditsToSend || failureCount != failures }
        }
        try? await data?.save()
    }
}
