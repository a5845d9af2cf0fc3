import Foundation

/// Is told of changes to a ``LocalData``.
@MainActor
protocol LocalDataObserver: AnyObject {
    func stateDidChange(_ name: StateName, changes: StateChanges)
    func storageErrorDidChange()
}

/// Every state on the device, in memory. A change shows at once, and is saved in the background.
///
/// Each save is one transaction with all the changes so far, so the file always holds the states as
/// they were at one moment. There is one instance for each file, for as long as anything uses it.
@MainActor
final class LocalData {
    private static var instances = WeakList<LocalData>()

    private(set) var isLoaded = false
    /// Why the last load or save failed. Saves are retried until they work.
    private(set) var error: PassKeyValueError? {
        didSet { if error != oldValue { for observer in observers.all { observer.storageErrorDidChange() } } }
    }
    var observers = WeakList<any LocalDataObserver>()

    private let file: StoreFile
    private var states: [StateName: State] = [:]
    private var lastEventID: String?
    private var unsaved: [StateName: StateChanges] = [:]
    /// These count changes: all so far, those that a save has been tried for, and those whose edits are saved.
    private var counts = (made: 0, tried: 0, saved: 0)
    /// A caller of `save` is waiting for an attempt with this many changes.
    private var awaitedCount = 0
    private var isSaving = false
    private let saveWanted = Signal()
    private let saveEnded = Signal()

    static func shared(at url: URL) -> LocalData {
        if let open = instances.all.first(where: { $0.file.url.path == url.path }) { return open }
        let data = LocalData(file: StoreFile(url: url))
        instances.add(data)
        return data
    }

    private init(file: StoreFile) { self.file = file }

    /// Reads the file, unless that has been done.
    func load() async throws {
        guard !isLoaded else { return }
        do {
            let contents = try await file.read()
            guard !isLoaded else { return }
            (states, lastEventID, isLoaded, error) = (contents.states, contents.lastEventID, true, nil)
        } catch {
            guard !isLoaded else { return }
            self.error = PassKeyValueError(error, as: .storageFailed)
            throw error
        }
    }

    /// Puts an empty file in the place of a damaged one. The states in memory must have been erased.
    func replaceFile() async throws {
        try await file.replace()
    }

    subscript(name: StateName) -> State { states[name] ?? State() }

    /// The accounts that have a state with any edit under this prefix, or once had a copy.
    func accounts(under prefix: String) -> [String] {
        states.filter { $0.key.prefix == prefix && $0.value.head != StateHead() }.map(\.key.account)
    }

    /// The accounts that have an entry, an edit or a set-aside item on the device.
    var accountsWithData: Set<String> {
        Set(states.filter(\.value.hasData).keys.map(\.account)).subtracting([StateName.guest])
    }

    /// Counts an account's unsent changes and set-aside items, under every prefix.
    func countUnsent(of account: String) -> Int {
        states.filter { $0.key.account == account }.values.reduce(0) { $0 + $1.queue.count + $1.setAside.rows.count }
    }

    /// Runs a step on one state.
    @discardableResult
    func change<Result>(_ name: StateName, _ step: (inout State) -> Result) -> Result {
        // The state is taken out, so that the step changes its tables in place and does not copy them.
        var state = states.removeValue(forKey: name) ?? State()
        let head = state.head
        let result = step(&state)
        let changes = state.takeChanges(since: head)
        states[name] = state
        guard changes.hasRows || changes.head != head else { return result }

        unsaved[name, default: StateChanges(head: changes.head)].append(changes)
        saveSoon()
        for observer in observers.all { observer.stateDidChange(name, changes: changes) }
        return result
    }

    /// Moves one state's edits to another. Both are saved in one transaction, so each edit moves once.
    func moveEdits(from source: StateName, to target: StateName, isStrict: Bool, _ context: StepContext) {
        let edited = self[source]
        change(target) { $0.addEdits(of: edited, isStrict: isStrict, context) }
        change(source) { $0.eraseAll() }
    }

    /// Turns a lost account's values into edits of another, under every prefix. All is saved in one transaction.
    func moveValues(ofLost account: String, to target: String, _ context: StepContext) {
        for (name, lost) in states where name.account == account {
            change(StateName(account: target, prefix: name.prefix)) { $0.addValues(ofLost: lost, context) }
            change(name) { $0.eraseAll() }
        }
    }

    /// Takes in those of the session's events that the states do not reflect yet.
    func apply(_ events: [AccountEvent], _ context: StepContext) {
        let start = events.firstIndex { $0.id == lastEventID }.map { $0 + 1 } ?? 0
        for event in events[start...] {
            lastEventID = event.id
            for name in Array(states.keys) { apply(event.kind, to: name, context) }
            saveSoon()
        }
    }

    /// Returns once every edit so far is on the disk, or throws why it is not.
    func save() async throws {
        let made = counts.made
        guard counts.saved < made else { return }
        // After a failure this counts as a change, so that the next attempt can be told from the last.
        if counts.tried == made { saveSoon() }
        let awaited = counts.made
        awaitedCount = awaited
        saveWanted.notify()
        await saveEnded.wait { counts.tried >= awaited }
        guard counts.saved < made else { return }
        try Task.checkCancellation()
        throw error ?? .stillLoading
    }

    private func apply(_ event: AccountEvent.Kind, to name: StateName, _ context: StepContext) {
        switch event {
        case .signedIn(let userID) where name.account == StateName.guest:
            moveEdits(from: name, to: StateName(account: userID, prefix: name.prefix), isStrict: false, context)
        case .erased, .deleted(name.account): change(name) { $0.eraseAll() }
        case .signedOut(name.account), .signedOut(nil): change(name) { if !$0.feed.mayBeOnlyCopy { $0.eraseCopy() } }
        case .ended(name.account): change(name) { $0.feed.mayBeOnlyCopy = $0.feed.revision != nil }
        case .signedIn, .signedOut, .ended, .deleted: break
        }
    }

    private func saveSoon() {
        counts.made += 1
        guard !isSaving else { return }
        isSaving = true
        Task {
            var backOff = BackOff(from: .seconds(1), to: .seconds(8))
            while counts.tried < counts.made || error != nil {
                await writeUnsaved()
                saveEnded.notify()
                if error != nil { await saveWanted.wait(atMost: backOff.next()) { awaitedCount > counts.tried } }
            }
            isSaving = false
        }
    }

    private func writeUnsaved() async {
        let (changes, count, eventID) = (unsaved, counts.made, lastEventID)
        unsaved = [:]
        do {
            try await file.write(changes, lastEventID: eventID)
            (counts.saved, error) = (count, nil)
        } catch {
            // A large copy must not keep small edits off a disk that is nearly full.
            if changes.values.contains(where: \.addsEntries),
                (try? await file.write(changes.mapValues(\.withoutNewEntries), lastEventID: eventID)) != nil
            {
                counts.saved = count
            }
            unsaved = changes.merging(unsaved) { earlier, later in
                var all = earlier
                all.append(later)
                return all
            }
            self.error = PassKeyValueError(error, as: .storageFailed)
        }
        counts.tried = count
    }
}

extension StateChanges {
    fileprivate var addsEntries: Bool { entries.values.contains { $0 != nil } }

    /// The changes, apart from what the server can give again. With no cursor, the next pull does so. The
    /// deletions are left out too, or the file could hold half of a transaction.
    fileprivate var withoutNewEntries: StateChanges {
        guard addsEntries else { return self }
        var changes = self
        changes.entries = [:]
        changes.head.feed.cursor = nil
        return changes
    }
}
