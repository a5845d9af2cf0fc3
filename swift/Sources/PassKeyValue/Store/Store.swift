import Foundation
import Observation

/// A copy of an account's entries on the device. It answers at once, works offline, and syncs by itself.
///
/// Each entry under the prefix holds one `Value` as JSON, which a web app's store reads and writes too.
/// Fields that `Value` does not declare survive its edits. Make a store once, and share it.
///
///     let notes = Store<Note>(client, prefix: "notes/")
///     await notes.ready()
///     try notes.set("shopping", Note(title: "Shop", text: "Milk"))
@MainActor @Observable
public final class Store<Value: Codable & Sendable> {
    /// How far the store has got with loading and syncing.
    public private(set) var status = StoreStatus.loading
    /// How many keys have edits that the server has not answered.
    public private(set) var pending = 0
    /// Why the last write through the subscript failed, or else what is wrong with the device's storage, with
    /// syncing or with the quota.
    public private(set) var error: PassKeyValueError?
    /// What the account may do in the store's space. It is `nil` outside a space, and until the server has said.
    public private(set) var role: Role?

    /// The session that has ended without a sign-out. While it is set, the store shows nothing and takes no
    /// edits, not even a guest's.
    public var endedSession: EndedSession? { engine.session.endedSession }

    /// The entries, sorted by key, with this device's unsent edits.
    public var items: [StoreItem<Value>] {
        access(keyPath: \.items)
        return shown.items()
    }

    /// The edits that could not be written, oldest first. Show each, and then ``dismiss(_:)`` it.
    public var setAside: [SetAsideItem<Value>] {
        access(keyPath: \.setAside)
        return shownSetAside.items(in: engine.state, now: Date().timestamp)
    }

    /// The sorted keys whose values are encrypted, are not JSON, or do not decode as `Value`. They can
    /// only be deleted.
    public var unreadable: [String] {
        access(keyPath: \.items)
        return shown.unreadableKeys.map(shown.relative).sorted { $0.sortsBefore($1) }
    }

    let engine: StoreEngine
    @ObservationIgnored private var shown: ShownEntries<Value>
    @ObservationIgnored private var shownSetAside: ShownSetAside<Value>
    @ObservationIgnored private var shownState: StateName?
    @ObservationIgnored private var shownCipher: Cipher?
    /// A failed write, and the engine's error at the time. A change of that is newer, and takes its place.
    @ObservationIgnored private var writeFailure: (error: PassKeyValueError, besides: PassKeyValueError?)?
    @ObservationIgnored private var isOverQuota = false
    @ObservationIgnored private var expiryCheck: Task<Void, Never>?

    /// Opens the store, and starts to load and sync it.
    ///
    /// - Parameters:
    ///   - client: Says whose entries these are. The store follows whoever is signed in.
    ///   - prefix: The store holds the entries under it, and its own keys leave it out.
    ///   - guest: Whether it takes edits while nobody is signed in. The next account to sign in gets them.
    ///   - merge: Replaces the default rule for a key that two devices have changed.
    public convenience init(_ client: Client, prefix: String = "", guest: Bool = false, merge: MergeRule? = nil) {
        self.init(client.connection, StoreEngine.Options(prefix: prefix.composed, hasGuest: guest, rule: merge))
    }

    /// Opens a store whose values are encrypted, on the server and on the device. While the vault is locked or
    /// has not been set up, its status is `locked`. It has no guest, because a guest has no key.
    public convenience init(_ client: Client, prefix: String = "", vault: Vault, merge: MergeRule? = nil) {
        precondition(vault.manager === client.keyManager, "The vault must be this client's.")
        let options = StoreEngine.Options(
            scope: .encrypted, prefix: prefix.composed, rule: merge, keyManager: vault.manager)
        self.init(client.connection, options)
    }

    /// Opens a store of the entries that a space's members share. They are not encrypted.
    public convenience init(_ client: Client, space: Space.ID, prefix: String = "", merge: MergeRule? = nil) {
        self.init(
            client.connection,
            StoreEngine.Options(scope: .space(space.lowercased()), prefix: prefix.composed, rule: merge))
    }

    private init(_ connection: Connection, _ options: StoreEngine.Options) {
        shown = ShownEntries(StateName(account: "", prefix: options.prefix))
        shownSetAside = ShownSetAside(prefix: options.prefix)
        engine = StoreEngine(connection: connection, options: options) { ShownEntries<Value>.decode($0) != nil }
        engine.delegate = self
        if connection.isPreview { engine.loadNow() }
    }

    deinit {
        Task { [engine] in await engine.close() }
    }

    // MARK: Reading and editing

    /// Returns the key's value, or `nil` if it has none.
    ///
    /// It throws `unreadable` for one of ``unreadable``, and `notReady`, `vaultLocked` or its ``error`` while
    /// the store cannot tell.
    public func get(_ key: String) throws -> Value? {
        access(keyPath: \.items)
        access(keyPath: \.status)
        try engine.requireReadable()
        return try newTransaction().get(key)
    }

    /// Gives the key a value. That shows at once, and is saved and sent in the background.
    ///
    /// - Parameter ttl: How long from now the entry lasts. Without it, any expiry is cleared.
    public func set(_ key: String, _ value: Value, ttl: Duration? = nil) throws {
        try edit { try $0.set(key, value, ttl: ttl) }
    }

    /// Saves a form. `base` is the value that the form loaded, so what another device has changed since is
    /// merged, and not overwritten.
    public func set(_ key: String, _ value: Value, base: Value?, ttl: Duration? = nil) throws {
        try edit { try $0.set(key, value, base: base, ttl: ttl) }
    }

    /// Gives the key what the closure makes of its value. In both, `nil` stands for no entry.
    ///
    /// - Parameter ttl: How long from now the entry lasts. Without it, the expiry stays. `set` clears it.
    public func update(_ key: String, ttl: Duration? = nil, _ transform: (Value?) throws -> Value?) throws {
        try edit { try $0.update(key, ttl: ttl, transform) }
    }

    /// Deletes the key, even if it is unreadable.
    public func delete(_ key: String) throws {
        try edit { try $0.delete(key) }
    }

    /// Changes several keys together. The server gets all of the edits or none.
    ///
    /// If another device has changed a key that the closure read or wrote, the whole transaction is set
    /// aside. A store with a merge rule merges the written keys instead. If the closure throws, nothing
    /// changes. It may write 500 keys, and a key that it only reads counts as half.
    public func transaction<Result>(_ body: (StoreTransaction<Value>) throws -> Result) throws -> Result {
        try edit(isTransaction: true, body)
    }

    /// Forgets one of ``setAside``.
    public func dismiss(_ id: SetAsideItem<Value>.ID) throws {
        try engine.change { $0.dismiss(id, $1) }
    }

    /// Forgets every unsent edit, but nothing that is set aside.
    public func discard() throws {
        try engine.change { state, _ in state.queue.removeAll() }
        // The pull that follows ends any `synced()` that waited for those edits.
        engine.resume()
    }

    // MARK: Waiting

    /// Returns once the device's copy is shown or, with none, once the first attempt to sync has ended.
    public func ready() async {
        await engine.ready()
    }

    /// Returns once every edit so far is on the device's disk. It throws `storageFailed` if that is full.
    public func saved() async throws {
        await engine.ready()
        // Edits from before a lock may still be unsaved.
        if status != .locked { try engine.requireLoaded() }
        try await engine.data?.save()
    }

    /// Returns once every edit so far is answered or set aside, and the copy has caught up since.
    ///
    /// It waits through an outage, until its task is cancelled. It throws if nobody is signed in, or if
    /// somebody else is by then.
    public func synced() async throws {
        try await engine.synced()
    }

    /// Saves the edits, sends what it can in a few seconds, and stops for good. The rest stays on the
    /// device. A store that is released closes by itself.
    public func close() async {
        await engine.close()
    }

    /// Runs edits that cannot throw to their caller. A failure shows in ``error`` until the next that works.
    func reportingFailure(_ edits: () throws -> Void) {
        do {
            try edits()
        } catch {
            writeFailure = (PassKeyValueError(error, as: .invalidRequest), engine.error)
        }
        engineDidChange(nil)
    }

    // MARK: Private

    private func newTransaction() -> StoreTransaction<Value> {
        StoreTransaction(prefix: engine.prefix, now: Date().timestamp) { [weak self] in self?.shown.byKey[$0] }
    }

    private func edit<Result>(isTransaction: Bool = false, _ body: (StoreTransaction<Value>) throws -> Result) throws
        -> Result
    {
        try engine.requireEditable()
        let transaction = newTransaction()
        let result = Swift.Result { try body(transaction) }
        let edits = transaction.end()
        let value = try result.get()
        guard edits.map(\.operationCount).reduce(0, +) <= Batch.maxOperations else {
            throw PassKeyValueError(.tooLarge, "A transaction may write 500 keys. A read counts as half.")
        }
        if !edits.allSatisfy(\.isCheckOnly) {
            writeFailure = nil
            try engine.change { state, context in
                let change = Change(
                    id: context.newID(), edits: edits, isTransaction: isTransaction,
                    isComputed: isTransaction || transaction.isComputed, needsCopy: state.feed.revision != nil)
                state.add([change], context)
            }
        }
        return value
    }
}

extension Store: StoreEngineDelegate {
    func engineDidChange(_ changes: StateChanges?) {
        let state = engine.state
        var keys = changes?.keys ?? []
        // New keys can open more of the state's rows, which is no change of them.
        let isNewState = engine.shown != shownState || engine.cipher != shownCipher
        if isNewState {
            (shownState, shownCipher, writeFailure) = (engine.shown, engine.cipher, nil)
            shownSetAside = ShownSetAside(prefix: engine.prefix)
            withMutation(keyPath: \.items) {
                shown = ShownEntries(engine.shown ?? StateName(account: "", prefix: engine.prefix))
            }
            keys = state.keys
        }
        // Whether an expired entry is shown depends on the status.
        if engine.status != status { keys.formUnion(shown.deadlines.keys) }
        if isNewState || changes != nil || !keys.isEmpty { show(keys, of: state) }
        let hasRefusals = changes != nil && (isOverQuota || !state.queue.overQuota.isEmpty)
        let itemIDs = isNewState ? Array(state.setAside.rows.keys) : changes.map { Array($0.setAside.keys) } ?? []
        if isNewState || hasRefusals || !itemIDs.isEmpty {
            isOverQuota = !state.queue.overQuota.isEmpty
            shownSetAside.noteChange(of: itemIDs, inQueue: isNewState || hasRefusals)
            withMutation(keyPath: \.setAside) {}
        }

        // Observation tells of every assignment, so only real changes are made.
        if status != engine.status { status = engine.status }
        if role != state.feed.role { role = state.feed.role }
        if writeFailure?.besides != engine.error { writeFailure = nil }
        let latestError = writeFailure?.error ?? engine.error
        if error != latestError { error = latestError }
    }

    func engineWillClose() {
        // A closed store keeps its last items, and has no state to read them from.
        _ = shownSetAside.items(in: engine.state, now: Date().timestamp)
    }

    private func show(_ keys: Set<String>, of state: State) {
        let isLive = engine.status == .live && !engine.connection.isPreview
        if shown.update(keys, from: state, isLive: isLive, now: Date().timestamp) {
            withMutation(keyPath: \.items) {}
        }
        if pending != shown.pendingKeys.count { pending = shown.pendingKeys.count }
        guard expiryCheck == nil, !shown.deadlines.isEmpty else { return }
        expiryCheck = Task { [weak self] in
            try? await Task.sleep(for: .seconds(1))
            self?.hideExpired()
        }
    }

    private func hideExpired() {
        expiryCheck = nil
        guard engine.data != nil else { return }
        let now = Date().timestamp
        show(Set(shown.deadlines.filter { $0.value <= now }.keys), of: engine.state)
    }
}
