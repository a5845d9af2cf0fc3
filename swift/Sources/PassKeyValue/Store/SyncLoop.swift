/// What brings a state's edits to where they are applied.
@MainActor
protocol Syncer: AnyObject {
    var name: StateName { get }
    func stop()
    /// Pushes and pulls as soon as possible, without the usual intervals.
    func hurry()
    /// Looks for work again, after the state has changed.
    func wake()
}

/// Pulls and pushes one state, one request at a time. It decides when to do which, and the state's
/// steps decide what each does.
@MainActor
final class SyncLoop: Syncer {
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

    /// A request can be dropped by chance, so only this many in a row are put down to a proxy.
    private static let blocksToReport = 3

    private let remote: Remote
    private let data: LocalData
    private let context: () -> StepContext
    private let report: (Event) -> Void
    private let feed: Feed
    private let accountMerges: AccountMerges

    private let wakeUp = Signal()
    private var task: Task<Void, Never>?
    private var wantsPull = true
    private var nextBatchAt = ContinuousClock.now
    private var retryHeldAt = ContinuousClock.now
    /// Whether nothing has changed since a batch could not be prepared.
    private var hasNothingToSend = false
    private var failures = BackOff(from: .milliseconds(500), to: .seconds(30))
    private var holds = BackOff(from: .seconds(1), to: .seconds(30))
    private var setbacks = BackOff(from: .milliseconds(10), to: .seconds(2))
    /// Counts the calls of `hurry`, each of which ends the pause after a failure.
    private var hurryCount = 0
    /// How many batches have not reached the server since none was last held.
    private var blockCount = 0

    var name: StateName { remote.name }

    init(_ remote: Remote, data: LocalData, context: @escaping () -> StepContext, report: @escaping (Event) -> Void) {
        (self.remote, self.data, self.context, self.report) = (remote, data, context, report)
        feed = Feed(remote)
        accountMerges = AccountMerges(remote, data: data, context: context)
        task = Task { await run() }
    }

    func stop() {
        task?.cancel()
        connection.changes.remove(self)
    }

    func hurry() {
        (nextBatchAt, wantsPull) = (.now, true)
        hurryCount += 1
        wakeUp.notify()
    }

    func wake() {
        hasNothingToSend = false
        wakeUp.notify()
    }

    private var connection: Connection { remote.connection }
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
        wantsPull = true
        try await accountMerges.findAbsorbed()
        var hasJustPulled = false
        while true {
            try Task.checkCancellation()
            let batchDueAt = batchDueAt
            let isBatchDue = batchDueAt.map { $0 <= .now } ?? false
            // When a pull and a batch are both due they alternate, so that neither starves the other.
            let isBatchesTurn = isBatchDue && hasJustPulled
            // Outside its space, a store asks again only when it is told to.
            let needsPull =
                state.outbox.isBehind || (state.feed.refusal == nil ? state.feed.cursor == nil : !state.queue.isEmpty)
            hasJustPulled = false
            if state.outbox.batch != nil {
                try await push()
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
        guard !state.queue.isEmpty else { return nil }
        return hasNothingToSend ? state.outbox.held.map { _ in max(nextBatchAt, retryHeldAt) } : nextBatchAt
    }

    private func pull() async throws {
        let startedAt = ContinuousClock.now
        wantsPull = false
        do {
            guard try await apply(feed.pull(after: state.feed)) else { return wantsPull = true }
        } catch let error as PassKeyValueError where [.removedFromSpace, .notAMember].contains(error.code) {
            try Task.checkCancellation()
            data.change(name) { $0.leaveSpace(SetAsideReason(rawValue: error.code.rawValue), context()) }
        }
        try await accountMerges.finish()
        try Task.checkCancellation()
        failures.reset()
        connection.changes.add(self, scope: name.scope) { [weak self] in self?.noteChange(of: $0) }
        report(.pulled(startedAt: startedAt, absorbed: accountMerges.absorbedIDs))
    }

    /// Returns `false` if another pull is needed.
    private func apply(_ pull: Pull) throws -> Bool {
        // After a sign-out the pull must not fill the copy that has been erased.
        try Task.checkCancellation()
        if !pull.changes.isEmpty { setbacks.reset() }
        if pull.changes.values.contains(where: { $0.entry == nil }) { retryHeldAt = .now }
        guard let result = data.change(name, { $0.apply(pull, context()) }) else {
            throw VaultStatus.locked.lockedError
        }
        return result == .applied
    }

    private func noteChange(of keys: [String]?) {
        guard keys?.contains(where: { $0.after(prefix: name.prefix) != nil }) ?? true else { return }
        wantsPull = true
        wakeUp.notify()
    }

    private func prepareBatch() {
        let session = connection.session
        let isRetryDue = retryHeldAt <= .now
        data.change(name) { state in
            // A writer from a backup of another device may still be in use there, and may have sent the
            // changes that came with it. An id starts with the device that made it, as a writer does.
            if !session.isOwn(writer: state.outbox.writer) {
                for change in state.queue.all where !session.isOwn(writer: change.id) {
                    state.queue[change.id] = change.strict
                }
                state.takeNewWriter(context())
            }
            if isRetryDue { state.outbox.held = nil }
            state.prepareBatch(context())
        }
        // Changes that did not fit into this batch follow at once.
        let left = state.sendable(holding: state.outbox.held).count - (state.outbox.batch?.changeIDs.count ?? 0)
        nextBatchAt = left > 0 ? .now : .now + Self.batchInterval
        guard state.outbox.batch == nil else { return }
        (hasNothingToSend, wantsPull) = (left == 0, true)
    }

    private func push() async throws {
        // The batch is saved before it is sent, so that a relaunch sends the same one. If the disk is full
        // it goes all the same, and the relaunch learns that from the server's `stale_sequence`.
        let batch = state.outbox.batch
        try? await data.save()
        try Task.checkCancellation()
        let sent = state.outbox
        guard sent.batch == batch else { return }
        // An edit has expired unsent only if its time was up before the request, however late the answer.
        let context = context()
        let result = try await remote.push(of: state, sender: context.sender, now: context.now).result()
        data.change(name) { $0.completeBatch(of: sent, with: result, context) }
        // The pull that follows tells `synced()` that the copy has caught up.
        wantsPull = true
        failures.reset()
        try await pace(after: result)
    }

    private func pace(after result: PushResult) async throws {
        var heldFor: PassKeyValueError?
        switch result {
        case .applied:
            setbacks.reset()
            if !state.hasHeldChanges {
                holds.reset()
                blockCount = 0
            }
            return report(.pushed(heldFor: nil))
        case .outdated, .unknown, .stale, .refused: break
        case .serverFull(let error): heldFor = error
        case .blocked:
            blockCount += 1
            guard blockCount >= Self.blocksToReport else {
                (nextBatchAt, retryHeldAt) = (.now, .now)
                return try await Task.sleep(for: setbacks.next())
            }
            heldFor = PassKeyValueError(.network, "One change cannot reach the server. A proxy may be refusing it.")
        }
        nextBatchAt = .now
        if state.hasHeldChanges { retryHeldAt = .now + holds.next() }
        report(.pushed(heldFor: heldFor))
        // A refusal cannot repeat itself: the next batch is smaller, or its change is held or set aside.
        if case .refused = result { return }
        // Any other result can, as with a check on an entry that has expired but is not yet swept. The
        // pause comes before the pull, so that the next batch is made on a fresh copy.
        try await Task.sleep(for: setbacks.next())
    }
}
