/// Pulls and pushes one state, one request at a time. It decides when to do which, and the state's
/// steps decide what each does.
@MainActor
final class SyncLoop {
    /// What a loop reports to its store.
    enum Event {
        /// A pull that began at this time has been applied.
        case pulled(startedAt: ContinuousClock.Instant, absorbed: [String])
        /// The server has answered a batch. The error says why some edits are now held.
        case pushed(heldFor: PassKeyValueError?)
        case failed(PassKeyValueError)
    }

    /// The least time between two batches, so that a run of keystrokes shares one.
    private static let batchInterval = Duration.milliseconds(500)

    private let connection: Connection
    private let data: LocalData
    private let name: StateName
    private let context: () -> StepContext
    private let report: (Event) -> Void
    private let feed: Feed
    private let accountMerges: AccountMerges

    private let wakeUp = Signal()
    private var task: Task<Void, Never>?
    private var wantsPull = true
    private var nextBatchAt = ContinuousClock.now
    private var retryHeldAt = ContinuousClock.now
    private var isWriterConfirmed = false
    private var failures = BackOff(from: .milliseconds(500), to: .seconds(30))
    private var holds = BackOff(from: .seconds(1), to: .seconds(30))
    private var mismatches = BackOff(from: .milliseconds(10), to: .seconds(2))
    /// Counts the calls of `hurry`, each of which ends the pause after a failure.
    private var hurryCount = 0

    init(
        connection: Connection, data: LocalData, name: StateName, context: @escaping () -> StepContext,
        report: @escaping (Event) -> Void
    ) {
        self.connection = connection
        self.data = data
        self.name = name
        self.context = context
        self.report = report
        feed = Feed(connection: connection, name: name)
        accountMerges = AccountMerges(connection: connection, data: data, name: name, context: context)
        task = Task { await run() }
    }

    func stop() {
        task?.cancel()
        connection.changes.remove(self)
    }

    /// Pushes and pulls as soon as possible, without the usual intervals.
    func hurry() {
        (nextBatchAt, wantsPull) = (.now, true)
        hurryCount += 1
        wakeUp.notify()
    }

    /// Looks for work again, after the state has changed.
    func wake() { wakeUp.notify() }

    private var state: State { data[name] }

    private func run() async {
        while !Task.isCancelled {
            do {
                try await sync()
            } catch {
                guard !Task.isCancelled else { return }
                connection.changes.remove(self)
                let count = hurryCount
                report(.failed(PassKeyValueError(error, as: .network)))
                await wakeUp.wait(atMost: failures.next()) { hurryCount != count }
            }
        }
    }

    /// Runs until a request fails or the loop is stopped.
    private func sync() async throws {
        (wantsPull, isWriterConfirmed) = (true, false)
        try await accountMerges.findAbsorbed()
        var hasJustPulled = false
        while true {
            try Task.checkCancellation()
            let batchDueAt = batchDueAt
            let isBatchDue = batchDueAt.map { $0 <= .now } ?? false
            // When a pull and a batch are both due they alternate, so that neither starves the other.
            let isBatchesTurn = isBatchDue && hasJustPulled
            let needsPull = state.outbox?.isBehind == true || state.feed.cursor == nil
            hasJustPulled = false
            if let batchID = state.outbox?.flight {
                try await push(batchID)
            } else if needsPull || (wantsPull && !isBatchesTurn) {
                try await pull()
                hasJustPulled = true
            } else if isBatchDue {
                prepareBatch()
            } else {
                await wakeUp.wait(until: batchDueAt)
            }
        }
    }

    private var batchDueAt: ContinuousClock.Instant? {
        guard state.hasWaitingEdits else { return nil }
        return state.hasUnheldEdits ? nextBatchAt : max(nextBatchAt, retryHeldAt)
    }

    private func pull() async throws {
        let (since, outbox, startedAt) = (state.feed.cursor, state.outbox, ContinuousClock.now)
        wantsPull = false
        let changes = try await feed.changes(since: since)
        // After a sign-out the pull must not fill the copy that has been erased.
        try Task.checkCancellation()
        let isApplied = data.change(name) { $0.apply(changes, since: since, outboxAtRequest: outbox, context()) }
        guard isApplied, state.feed.cursor != nil else {
            wantsPull = true
            return
        }
        try await accountMerges.finish()
        try Task.checkCancellation()
        failures.reset()
        connection.changes.add(self) { [weak self] in self?.noteChange(of: $0) }
        report(.pulled(startedAt: startedAt, absorbed: accountMerges.absorbedIDs))
    }

    private func noteChange(of keys: [String]?) {
        guard keys?.contains(where: { $0.after(prefix: name.prefix) != nil }) ?? true else { return }
        wantsPull = true
        wakeUp.notify()
    }

    private func prepareBatch() {
        let session = connection.session
        data.change(name) { state in
            if let writer = state.outbox?.writer, !session.isOwn(writer: writer) { state.takeNewWriter(context()) }
            state.prepareBatch(sender: session.sender, isWriterConfirmed: isWriterConfirmed, context())
        }
        // Edits that did not fit into this batch follow at once.
        let hasBacklog = !state.edits.rows.isEmpty || state.queue.contains { $0.flight == nil }
        nextBatchAt = hasBacklog ? .now : .now + Self.batchInterval
        if state.outbox?.flight == nil { wantsPull = true }
    }

    private func push(_ batchID: String) async throws {
        // The batch is saved before it is sent, so that a relaunch sends the same one. If the disk is full
        // it goes all the same, and the relaunch finds that out from the empty batch that it sends first.
        try? await data.save()
        try Task.checkCancellation()
        guard state.outbox?.flight == batchID else { return }
        // An edit has expired unsent only if its time was up before the request, however late the answer.
        let context = context()
        let push = Push(state, sender: connection.session.sender, now: context.now) { [connection, name] in
            try await connection.send($0, as: name.account)
        }
        let result = try await push.result()
        data.change(name) { $0.completeBatch(batchID, with: result, context) }
        // The pull that follows tells `synced()` that the copy has caught up.
        (isWriterConfirmed, wantsPull) = (true, true)
        failures.reset()
        pace(after: result)
    }

    private func pace(after result: PushResult) {
        var heldFor: PassKeyValueError?
        switch result {
        case .applied:
            mismatches.reset()
            if !state.hasWaitingEdits { holds.reset() }
        // A check can keep failing for a while, as on an entry that has expired but is not yet swept.
        case .outdated: nextBatchAt = .now + mismatches.next()
        case .unknown, .refused: nextBatchAt = .now
        case .serverFull(let error): heldFor = error
        case .blocked:
            heldFor = PassKeyValueError(.network, "One change cannot reach the server. A proxy may be refusing it.")
        }
        if heldFor != nil { (nextBatchAt, retryHeldAt) = (.now, .now + holds.next()) }
        report(.pushed(heldFor: heldFor))
    }
}
