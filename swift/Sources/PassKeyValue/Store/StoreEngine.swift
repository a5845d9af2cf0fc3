/// Is told what a ``StoreEngine`` should now show.
@MainActor
protocol StoreEngineDelegate: AnyObject {
    /// `changes` is `nil` if no row of the shown state has changed.
    func engineDidChange(_ changes: StateChanges?)
    /// The engine's state can be read for the last time.
    func engineWillClose()
}

/// The part of a store that does not depend on its type. It follows the session, chooses the state to
/// show, and runs a sync loop for the account that is signed in.
@MainActor
final class StoreEngine: SessionObserver, LocalDataObserver {
    /// The last pull that was applied.
    private struct LastPull {
        let startedAt: ContinuousClock.Instant
        /// The account, and those that it has absorbed.
        let accounts: [String]
        /// The edits that the server had not answered by then.
        let unsentIDs: Set<String>
    }

    /// How long a sign-in waits for the account's data, and a closing store or a sign-out for the edits to be sent.
    private static let patience = Duration.seconds(3)

    let prefix: String
    weak var delegate: (any StoreEngineDelegate)?
    /// The state that is shown and edited: the account's, the guest's, or none.
    private(set) var shown: StateName?
    private(set) var status = StoreStatus.loading
    /// `nil` once the store is closed.
    private(set) var data: LocalData?

    private let connection: Connection
    private let hasGuest: Bool
    private let rule: MergeRule?
    private let isReadable: (String) -> Bool
    /// Is notified whenever a waiting call may be able to return.
    private let progress = Signal()
    private let resumed = Signal()
    private var starting: Task<Void, Never>?
    private var loop: SyncLoop?
    private var lastPull: LastPull?
    private var syncError: PassKeyValueError?
    private var heldError: PassKeyValueError?
    private var failureCount = 0

    init(
        connection: Connection, prefix: String, hasGuest: Bool, rule: MergeRule?, isReadable: @escaping (String) -> Bool
    ) {
        self.connection = connection
        self.prefix = prefix
        self.hasGuest = hasGuest
        self.rule = rule
        self.isReadable = isReadable
        data = connection.session.localData
        data?.observers.add(self)
        connection.session.observers.add(self)
        starting = Task { await start() }
    }

    var state: State { shown.flatMap { data?[$0] } ?? State() }

    /// What is wrong with the device's storage, or else with syncing.
    var error: PassKeyValueError? { data?.error ?? session.error ?? syncError ?? heldError }

    var endedSession: EndedSession? { session.endedSession }

    func stepContext() -> StepContext {
        var context = session.stepContext()
        (context.rule, context.isReadable) = (rule, isReadable)
        return context
    }

    /// Throws unless the store is open, and has read the device's data.
    func requireLoaded() throws {
        guard data != nil else { throw PassKeyValueError.storeClosed }
        if status == .failed || status == .loading { throw error ?? .stillLoading }
    }

    /// Throws unless a key that is not shown has no value, as far as the device knows.
    func requireReadable() throws {
        try requireLoaded()
        guard shown != nil || status == .signedOut else { throw PassKeyValueError.stillLoading }
    }

    /// Throws unless there is a state to edit.
    func requireEditable() throws {
        try requireReadable()
        guard shown != nil else { throw PassKeyValueError.signedOut }
    }

    /// Runs a step on the state that is shown.
    func change(_ step: (inout State, StepContext) -> Void) throws {
        try requireEditable()
        if let shown { data?.change(shown) { step(&$0, stepContext()) } }
    }

    func ready() async {
        await progress.wait { status != .loading || data == nil }
    }

    func synced() async throws {
        await ready()
        let (calledAt, editor) = (ContinuousClock.now, state.queue.isEmpty ? nil : session.userID)
        var awaitedIDs: Set<String>?
        resume()
        while true {
            try Task.checkCancellation()
            try requireLoaded()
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

    /// Sends what it can, and stops for good.
    func close() async {
        guard data != nil else { return }
        await flush()
        delegate?.engineWillClose()
        let data = data
        self.data = nil
        starting?.cancel()
        loop?.stop()
        loop = nil
        data?.observers.remove(self)
        progress.notify()
        try? await data?.save()
    }

    // MARK: SessionObserver

    func sessionDidChange() {
        guard let data else {
            // A closed store keeps its last items, but only until their account leaves.
            if shown?.account != session.userID { (shown, status) = (nil, .signedOut) }
            return publish()
        }
        guard data.isLoaded else { return }
        session.applyEvents(to: data)
        let account = session.userID ?? (session.status == .signedOut && hasGuest ? StateName.guest : nil)
        shown = account.map { StateName(account: $0, prefix: prefix) }
        // The loop of an account that is signing out runs on, out of sight, to send its last edits.
        if loop?.name.account != session.leavingUserID {
            loop?.stop()
            loop = nil
        }
        (lastPull, syncError, heldError) = (nil, nil, nil)
        switch session.status {
        case .unknown: status = session.error == nil ? .loading : .failed
        case .signedOut, .ended: status = .signedOut
        case .signedIn(let userID):
            // With no copy, a store that showed nothing would pass for an empty account.
            let hasCopy = state.feed.cursor != nil || !state.entries.rows.isEmpty
            status = hasCopy || ![.loading, .failed].contains(status) ? .connecting : .loading
            loop = SyncLoop(
                connection: connection, data: data, name: StateName(account: userID, prefix: prefix),
                context: { self.stepContext() }, report: { self.handle($0) })
        }
        publish()
    }

    func resume() {
        resumed.notify()
        loop?.hurry()
    }

    func catchUp() async {
        await progress.wait(atMost: Self.patience) { data == nil || ![.loading, .connecting].contains(status) }
    }

    func flush() async {
        let (failures, sender) = (failureCount, loop)
        try? await data?.save()
        loop?.hurry()
        await progress.wait(atMost: Self.patience) {
            guard let loop, loop === sender, failureCount == failures, let state = data?[loop.name] else { return true }
            return state.outbox.batch == nil && state.sendable(holding: state.outbox.held).isEmpty
        }
        try? await data?.save()
    }

    // MARK: LocalDataObserver

    func stateDidChange(_ name: StateName, changes: StateChanges) {
        if name == loop?.name { loop?.wake() }
        if name == shown { publish(changes) }
    }

    func storageErrorDidChange() { publish() }

    // MARK: Private

    private var session: Session { connection.session }

    /// Loads the device's data, and finds out whose a token is. It retries both until they work.
    private func start() async {
        var backOff = BackOff(from: .seconds(1), to: .seconds(30))
        while (try? await data?.load()) == nil {
            guard !Task.isCancelled else { return }
            status = .failed
            publish()
            await resumed.wait(until: .now + backOff.next())
        }
        // A sign-in or a sign-out may have come just as the data was loaded, and have done this already.
        if shown == nil { sessionDidChange() }
        while session.status == .unknown, session.credential != nil, !Task.isCancelled {
            do {
                try await connection.identifyToken()
            } catch  where session.status == .unknown {
                handle(.failed(PassKeyValueError(error, as: .network)))
                await resumed.wait(until: .now + backOff.next())
            } catch {
                // The server has refused the token, and the session has said so.
            }
        }
    }

    private func handle(_ event: SyncLoop.Event) {
        if case .failed = event { failureCount += 1 }
        guard session.leavingUserID == nil else { return progress.notify() }
        switch event {
        case .pulled(let startedAt, let absorbed):
            let accounts = absorbed + [shown?.account].compactMap { $0 }
            lastPull = LastPull(startedAt: startedAt, accounts: accounts, unsentIDs: state.unsentIDs)
            (status, syncError) = (.live, nil)
        case .pushed(let heldFor):
            heldError = heldFor ?? heldError
        case .failed(let error):
            (status, syncError) = (.offline, error)
        }
        if !state.hasHeldChanges { heldError = nil }
        publish()
    }

    private func publish(_ changes: StateChanges? = nil) {
        delegate?.engineDidChange(changes)
        progress.notify()
    }
}
