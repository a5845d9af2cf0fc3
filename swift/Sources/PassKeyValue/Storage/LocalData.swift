import Foundation

/// Is told of changes to a ``LocalData``.
@MainActor
protocol LocalDataObserver: AnyObject {
    func stateDidChange(_ name: StateName, changes: StateChanges)
    func storageErrorDidChange()
}

/// Every state on the device, in memory. A change shows at once, and is saved in the background.
///
/// An encrypted state is *sealed* until it is opened with the vault's cipher. Meanwhile it has only its head,
/// and no step can change it. There is one instance for each file, for as long as anything uses it.
@MainActor
final class LocalData {
    private static var instances = WeakList<LocalData>()

    private(set) var isLoaded: Bool
    private(set) var device = DeviceRow()
    private(set) var states: [StateName: State] = [:]
    /// The rows of encrypted states that have not been opened.
    private(set) var sealed: [StateName: [RowID: Data]] = [:]
    var observers = WeakList<any LocalDataObserver>()

    /// Both are `nil` for data that is only in memory.
    private let saver: FileSaver?
    private let lock: DirectoryLock?
    private var loadError: PassKeyValueError?
    /// For each encrypted state that is open: its cipher, and the account whose unlocked vault keeps it open.
    private var opened: [StateName: (cipher: Cipher, account: String)] = [:]

    static func shared(at location: Location) -> LocalData {
        if let open = instances.all.first(where: { $0.saver?.file.url.path == location.storeFile.path }) { return open }
        let data = LocalData(location)
        instances.add(data)
        return data
    }

    /// Without a location, nothing is saved.
    init(_ location: Location?) {
        saver = location.map { FileSaver(StoreFile($0)) }
        lock = location.map { .shared($0.directory) }
        isLoaded = location == nil
    }

    /// Why the last load or save failed.
    var error: PassKeyValueError? { loadError ?? saver?.error }

    subscript(name: StateName) -> State { states[name] ?? State() }

    // MARK: The file

    /// Reads the file, unless that has been done.
    func load() async throws {
        guard !isLoaded, let file = saver?.file else { return }
        do {
            try lock?.acquire()
            try finishLoading(.success(await file.read()))
        } catch {
            try finishLoading(.failure(error))
        }
    }

    /// The same as ``load()``, but it blocks the main actor.
    func loadNow() throws {
        guard !isLoaded, let file = saver?.file else { return }
        try finishLoading(
            Result {
                try lock?.acquire()
                return try file.readNow()
            })
    }

    /// Puts an empty file in the place of a damaged one. The states in memory must have been erased.
    func replaceFile() async throws {
        try lock?.acquire()
        try await saver?.file.replace()
    }

    /// Returns once every edit so far is on the disk, or throws why it is not.
    func save() async throws { try await saver?.save(self) }

    func publishError() { for observer in observers.all { observer.storageErrorDidChange() } }

    // MARK: Changing

    /// Runs a step on one state. It returns `nil`, and does nothing, if the state is sealed.
    @discardableResult
    func change<Result>(_ name: StateName, _ step: (inout State) -> Result) -> Result? {
        isOpen(name) ? changeEvenIfSealed(name, step) : nil
    }

    /// Erases what the server has too, as signing out does.
    func eraseCopy(of name: StateName) {
        changeSealed(of: name, to: sealed[name, default: [:]].filter { $0.key.kind == .entry }.mapValues { _ in nil })
        changeEvenIfSealed(name) { $0.eraseCopy() }
    }

    /// Erases the copy and every edit.
    func erase(_ name: StateName) {
        changeSealed(of: name, to: sealed[name, default: [:]].mapValues { _ in nil })
        changeEvenIfSealed(name) { $0.eraseAll() }
    }

    /// Notes that a restore may have left the copy as the only one.
    func keepCopy(of name: StateName) {
        changeEvenIfSealed(name) { $0.feed.mayBeOnlyCopy = $0.feed.revision != nil }
    }

    /// Writes sealed rows, or removes those that are `nil`.
    func changeSealed(of name: StateName, to rows: [RowID: Data?]) {
        guard !rows.isEmpty else { return }
        for (id, row) in rows { sealed[name, default: [:]][id] = row }
        saver?.add(
            [name: UnsavedRows(head: self[name].head, rows: rows.mapValues { $0.map(FileRow.sealed) })], of: self)
    }

    func updateDevice(_ change: (inout DeviceRow) -> Void) {
        let before = device
        change(&device)
        if device != before { saver?.add([:], of: self) }
    }

    // MARK: Sealing

    /// Whether a state is not sealed. Swift 6.0's optimiser crashes if this uses the subscript.
    func isOpen(_ name: StateName) -> Bool { name.scope != .encrypted || opened.keys.contains(name) }

    /// Opens what these keys can of an encrypted state, for as long as this account's vault is unlocked.
    func open(_ name: StateName, with cipher: Cipher, for account: String, _ context: StepContext) {
        guard opened.updateValue((cipher, account), forKey: name)?.cipher != cipher else { return }
        let rows = OpenedRows(sealed[name] ?? [:], cipher: cipher)
        sealed[name] = rows.stillSealed
        states[name, default: State()].load(rows.rows)
        changeSealed(of: name, to: rows.changes)
        change(name) { $0.finishOpening(rows, keys: cipher.fingerprints, context) }
    }

    /// Seals the states that were opened for any other account than these.
    func seal(unlessUnlocked accounts: [String]) {
        for (name, (cipher, account)) in opened where !accounts.contains(account) {
            let rows = UnsavedRows(self[name]).rows.compactMapValues { try? $0?.content(sealedBy: cipher) }
            sealed[name, default: [:]].merge(rows) { $1 }
            (states[name], opened[name]) = (State(feed: self[name].feed, outbox: self[name].outbox), nil)
        }
    }

    // MARK: Private

    private func finishLoading(_ result: Result<FileContents, any Error>) throws {
        guard !isLoaded else { return }
        let earlier = loadError
        defer { if loadError != earlier { publishError() } }
        switch result {
        case .success(let contents):
            (states, sealed, device) = (contents.states, contents.sealed, contents.device)
            (isLoaded, loadError) = (true, nil)
        case .failure(let cause):
            let error = PassKeyValueError(cause, as: .storageFailed)
            loadError = error
            throw error
        }
    }

    @discardableResult
    private func changeEvenIfSealed<Result>(_ name: StateName, _ step: (inout State) -> Result) -> Result {
        // The state is taken out, so that the step changes its tables in place and does not copy them.
        var state = states.removeValue(forKey: name) ?? State()
        let head = state.head
        let result = step(&state)
        let changes = state.takeChanges(since: head)
        states[name] = state
        guard changes.hasRows || changes.head != head else { return result }

        saver?.add([name: UnsavedRows(changes, cipher: opened[name]?.cipher)], of: self)
        for observer in observers.all { observer.stateDidChange(name, changes: changes) }
        return result
    }
}
