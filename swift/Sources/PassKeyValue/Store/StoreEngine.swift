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
    /// What kind of store it is.
    struct Options {
        var scope = Scope.plain
        var prefix: String
        var hasGuest = false
        var rule: MergeRule?
        /// Set for an encrypted store.
        var keyManager: KeyManager?
    }

    /// The last pull that was applied.
    struct LastPull {
        let startedAt: ContinuousClock.Instant
        /// The account, and those that it has absorbed.
        let accounts: [String]
        /// The edits that the server had not answered by then.
        let unsentIDs: Set<String>
    }

    let connection: Connection
    /// Is notified whenever a waiting call may be able to return.
    let progress = Signal()
    weak var delegate: (any StoreEngineDelegate)?
    /// The state that is shown and edited: the account's, the guest's, or none.
    private(set) var shown: StateName?
    /// The keys that an encrypted store's state is shown with.
    private(set) var cipher: Cipher?
    /// `nil` once the store is closed.
    private(set) var data: LocalData?
    private(set) var loop: (any Syncer)?
    private(set) var lastPull: LastPull?
    private(set) var failureCount = 0

    private let options: Options
    private let isReadable: (String) -> Bool
    private let resumed = Signal()
    private var syncStatus = StoreStatus.loading
    private var starting: Task<Void, Never>?
    private var syncError: PassKeyValueError?
    private var heldError: PassKeyValueError?

    init(connection: Connection, options: Options, isReadable: @escaping (String) -> Bool) {
        (self.connection, self.options, self.isReadable) = (connection, options, isReadable)
        data = session.localData
        data?.observers.add(self)
        session.observers.add(self)
        starting = Task { await start() }
    }

    var session: Session { connection.session }
    var prefix: String { options.prefix }
    var state: State { shown.flatMap { data?[$0] } ?? State() }
    var status: StoreStatus { state.feed.refusal == nil ? syncStatus : .removed }

    /// What is wrong with the device's storage, or else with syncing or the quota.
    var error: PassKeyValueError? {
        if let error = data?.error ?? session.error ?? syncError ?? heldError { return error }
        guard !state.queue.overQuota.isEmpty else { return nil }
        let owner = options.scope.isSpace ? "space" : "account"
        return PassKeyValueError(.quotaExceeded, "This \(owner) is full, so some changes are only on this device.")
    }

    func stepContext() -> StepContext {
        var context = session.stepContext()
        (context.rule, context.isReadable) = (options.rule, isReadable)
        return context
    }

    /// Throws unless the store is open, has read the device's data, and is not locked.
    func requireLoaded() throws {
        guard data != nil else { throw PassKeyValueError.storeClosed }
        if status == .failed || status == .loading { throw error ?? .stillLoading }
        if status == .locked, let keyManager = options.keyManager { throw keyManager.status.lockedError }
    }

    /// Throws unless a key that is not shown has no value, as far as the device knows.
    func requireReadable() throws {
        try requireLoaded()
        guard shown != nil || status == .signedOut else { throw PassKeyValueError.stillLoading }
    }

    /// Throws unless there is a state, and the account may write in it.
    func requireEditable() throws {
        try requireShown()
        if let refusal = state.feed.refusal {
            throw PassKeyValueError(.init(rawValue: refusal.rawValue), "This account is not in this space.")
        }
        if state.feed.role == .viewer { throw PassKeyValueError(.forbidden, "This account may only read this space.") }
    }

    /// Runs a step on the state that is shown.
    func change(_ step: (inout State, StepContext) -> Void) throws {
        try requireShown()
        guard let shown, data?.change(shown, { step(&$0, stepContext()) }) != nil else {
            throw VaultStatus.locked.lockedError
        }
    }

    /// Reads the device's data on this thread, unless that has been done. `start` retries a failure.
    func loadNow() {
        if shown == nil, (try? data?.loadNow()) != nil { sessionDidChange() }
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
        let latest = options.keyManager == nil ? nil : session.cipher
        let isLocked = options.keyManager != nil && latest == nil
        guard let data else {
            // A closed store keeps its last items, but only until their account leaves or locks them.
            if shown?.account != session.userID || isLocked {
                (shown, cipher, syncStatus) = (nil, nil, shown?.account == session.userID ? .locked : .signedOut)
            }
            return publish()
        }
        guard data.isLoaded else { return }
        // The loop of an account that is signing out runs on, out of sight, to send its last edits.
        if loop?.name.account != session.leavingUserID {
            loop?.stop()
            loop = nil
        }
        session.applyEvents(to: data)
        let account = session.userID ?? (session.status == .signedOut && options.hasGuest ? StateName.guest : nil)
        let name = isLocked ? nil : account.map { StateName(account: $0, scope: options.scope, prefix: prefix) }
        if let name, let latest { data.open(name, with: latest, for: name.account, stepContext()) }
        (shown, cipher, lastPull, syncError, heldError) = (name, latest, nil, nil, nil)
        switch session.status {
        case .unknown: syncStatus = session.error == nil ? .loading : .failed
        case .signedOut, .ended: syncStatus = .signedOut
        case .signedIn: if let name { startLoop(for: name, data) } else { showLocked() }
        }
        publish()
    }

    func keysDidChange() {
        if options.keyManager != nil, cipher == nil || cipher != session.cipher { sessionDidChange() }
    }

    func resume() {
        resumed.notify()
        loop?.hurry()
    }

    // MARK: LocalDataObserver

    func stateDidChange(_ name: StateName, changes: StateChanges) {
        if name == loop?.name { loop?.wake() }
        if name == shown { publish(changes) }
    }

    func storageErrorDidChange() { publish() }

    // MARK: Private

    private func requireShown() throws {
        try requireReadable()
        guard shown != nil else { throw PassKeyValueError.signedOut }
    }

    /// Loads the device's data, and finds out whose a token is. It retries both until they work.
    private func start() async {
        var backOff = BackOff(from: .seconds(1), to: .seconds(30))
        while (try? await data?.load()) == nil {
            guard !Task.isCancelled else { return }
            syncStatus = .failed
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

    private func startLoop(for name: StateName, _ data: LocalData) {
        // With no copy, a store that showed nothing would pass for an empty account.
        let hasCopy = state.feed.cursor != nil || !state.entries.rows.isEmpty
        syncStatus = hasCopy || ![.loading, .failed, .locked].contains(syncStatus) ? .connecting : .loading
        let (context, report) = ({ self.stepContext() }, { self.handle($0) })
        loop =
            connection.isPreview
            ? PreviewLoop(data: data, name: name, context: context, report: report)
            : SyncLoop(
                Remote(connection: connection, name: name, cipher: cipher), data: data, context: context, report: report
            )
    }

    private func showLocked() {
        guard let keyManager = options.keyManager, keyManager.status == .loading else { return syncStatus = .locked }
        syncError = keyManager.syncError
        syncStatus = syncError == nil ? .loading : .offline
    }

    private func handle(_ event: SyncLoop.Event) {
        if case .failed = event { failureCount += 1 }
        guard session.leavingUserID == nil else { return progress.notify() }
        switch event {
        case .pulled(let startedAt, let absorbed):
            let accounts = absorbed + [shown?.account].compactMap { $0 }
            lastPull = LastPull(startedAt: startedAt, accounts: accounts, unsentIDs: state.unsentIDs)
            (syncStatus, syncError) = (.live, nil)
        case .pushed(let heldFor):
            heldError = heldFor ?? heldError
        case .failed(let error):
            (syncStatus, syncError) = (.offline, error)
        }
        if !state.hasHeldChanges { heldError = nil }
        publish()
    }

    private func publish(_ changes: StateChanges? = nil) {
        delegate?.engineDidChange(changes)
        progress.notify()
    }
}
