// What becomes of the states when accounts come and go.

extension LocalData {
    /// The accounts that have an entry, an edit or a set-aside item on the device.
    var accountsWithData: Set<String> {
        Set(states.keys.map(\.account)).filter { $0 != StateName.guest && !scopesWithData(of: $0).isEmpty }
    }

    /// The accounts that have any edit in this store, or once had a copy.
    func accounts(sharing name: StateName) -> [String] {
        states.keys.filter { $0.of(name.account) == name && !isEmpty($0) }.map(\.account)
    }

    func isEmpty(_ name: StateName) -> Bool { self[name].head == StateHead() && !hasData(name) }

    /// Counts an account's unsent changes, in every store.
    func countQueued(of account: String) -> Int { count([.queue], of: account) { $0.queue.count } }

    /// Counts an account's unsent changes and set-aside items, in every store.
    func countUnsent(of account: String) -> Int {
        count([.queue, .unopened, .setAside], of: account) { $0.queue.count + $0.setAside.rows.count }
    }

    /// Moves one state's edits to another. Both are saved in one transaction, so each edit moves once.
    func moveEdits(from source: StateName, to target: StateName, isStrict: Bool, _ context: StepContext) {
        move(source, to: target) { $0.addEdits(of: $1, isStrict: isStrict, context) }
    }

    /// Turns a lost account's values into edits of another, in every store. All is saved in one transaction.
    /// An encrypted state stays where it is, unless both accounts' states are open.
    func moveValues(ofLost account: String, to target: String, _ context: StepContext) {
        for name in names(of: account) {
            // The other account may not be in the space, and its entries must not come back by themselves.
            if name.scope.isSpace { change(name) { $0.leaveSpace(.notAMember, context) } }
            if name.scope == .spaceList || !hasData(name) {
                erase(name)
            } else {
                move(name, to: name.of(target)) { $0.addValues(ofLost: $1, context) }
            }
        }
    }

    func names(of account: String) -> [StateName] { states.keys.filter { $0.account == account } }

    /// The scopes in which an account has an entry, an edit or a set-aside item.
    func scopesWithData(of account: String) -> Set<Scope> {
        Set(names(of: account).filter { hasData($0) }.map(\.scope)).subtracting([.spaceList])
    }

    /// Takes in those of the session's events that the states do not reflect yet.
    func apply(_ events: [AccountEvent], _ context: StepContext) {
        let start = events.firstIndex { $0.id == device.lastEventID }.map { $0 + 1 } ?? 0
        for event in events[start...] {
            updateDevice { $0.lastEventID = event.id }
            for name in Array(states.keys) { apply(event.kind, to: name, context) }
        }
    }

    private func apply(_ event: AccountEvent.Kind, to name: StateName, _ context: StepContext) {
        switch event {
        case .signedIn(let userID) where name.account == StateName.guest:
            moveEdits(from: name, to: name.of(userID), isStrict: false, context)
        case .erased, .deleted(name.account): erase(name)
        case .signedOut(name.account), .signedOut(nil): if !self[name].feed.mayBeOnlyCopy { eraseCopy(of: name) }
        case .ended(name.account): keepCopy(of: name)
        case .signedIn, .signedOut, .ended, .deleted: break
        }
    }

    private func hasData(_ name: StateName) -> Bool { self[name].hasData || sealed[name]?.isEmpty == false }

    private func count(_ kinds: [RowID.Kind], of account: String, open: (State) -> Int) -> Int {
        states.filter { $0.key.account == account }.reduce(0) { sum, state in
            sum + open(state.value) + sealed[state.key, default: [:]].keys.filter { kinds.contains($0.kind) }.count
        }
    }

    /// Both states must be open. The rows that wait for another key go along.
    private func move(_ source: StateName, to target: StateName, _ add: (inout State, State) -> Void) {
        guard isOpen(source), isOpen(target) else { return }
        let moved = self[source]
        change(target) { add(&$0, moved) }
        changeSealed(of: target, to: sealed[source] ?? [:])
        erase(source)
    }
}
