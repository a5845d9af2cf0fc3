/// What a store does after an account merge, in which one account absorbs another.
@MainActor
final class AccountMerges {
    /// The accounts on this device that the store's account has absorbed.
    private(set) var absorbedIDs: [String] = []

    private let remote: Remote
    private let data: LocalData
    private let context: () -> StepContext

    init(_ remote: Remote, data: LocalData, context: @escaping () -> StepContext) {
        (self.remote, self.data, self.context) = (remote, data, context)
    }

    /// Finds the absorbed accounts that have a state here, and completes their in-flight batches. The
    /// server moves writers to the kept account, so it can say what became of each.
    func findAbsorbed() async throws {
        let others = data.accounts(sharing: name).filter { $0 != name.account && $0 != StateName.guest }
        // A token may not read the account's profile.
        guard !others.isEmpty, !connection.session.usesToken else { return }
        let account: Account = try await connection.send(Request(path: "/api/account"), as: name.account).json()
            .decoded()
        absorbedIDs = Array(Set(absorbedIDs).union(account.mergedFrom.filter(others.contains)))
        guard !absorbedIDs.isEmpty else { return }
        // The absorbed accounts' keys open their edits. If it brings any, this loop is stopped for one that has them.
        if remote.cipher != nil, let keyManager = connection.keyManager {
            try await keyManager.run { _ = try await keyManager.refresh() }
        }
        for source in absorbedStates {
            try Task.checkCancellation()
            if let cipher = remote.cipher { data.open(source, with: cipher, for: name.account, context()) }
            while data[source].outbox.batch != nil {
                let sent = data[source].outbox
                let push = remote.push(of: data[source], sender: "", now: context().now)
                let result = try await push.result(mustNotApply: true)
                data.change(source) { $0.completeBatch(of: sent, with: result, context()) }
                try Task.checkCancellation()
            }
        }
    }

    /// Moves the absorbed accounts' edits to the kept one, and sets aside the values that an account merge
    /// has moved. Call it after each pull, because the edits are rebased onto the kept account's copy.
    func finish() async throws {
        var replaced: [String: Text?] = [:]
        for source in absorbedStates where !data.isEmpty(source) {
            replaced.merge(data[source].queue.all.flatMap(\.edits).map { ($0.key, $0.base) }) { first, _ in first }
            // The account merge came after the absorbed account's last pull, and has a higher revision.
            if let pulled = data[source].feed.revision, !name.scope.isSpace {
                data.change(name) { $0.feed.conflictsAfter = pulled }
            }
            data.moveEdits(from: source, to: name, isStrict: true, context())
            data.change(name) { if $0.outbox.batch == nil { $0.rebaseQueue(context()) } }
        }
        try await setAsideConflicts(except: replaced)
    }

    private var connection: Connection { remote.connection }
    private var name: StateName { remote.name }
    private var absorbedStates: [StateName] { absorbedIDs.map(name.of) }

    /// `replaced` has the values that the user had already edited, whose edits are set aside instead.
    private func setAsideConflicts(except replaced: [String: Text?]) async throws {
        guard let after = data[name].feed.conflictsAfter else { return }
        var conflicts = remote
        conflicts.name.prefix = .conflictPrefix
        let moved = try await Feed(conflicts).pull(after: FeedPosition()).changes
        try Task.checkCancellation()
        data.change(name) { state in
            guard state.feed.conflictsAfter == after else { return }
            state.feed.conflictsAfter = nil
            for case (let savedAs, .written(let entry)) in moved where entry.revision > after && entry.json != nil {
                guard let key = savedAs.afterConflictPrefix, key.after(prefix: name.prefix) != nil,
                    key.after(prefix: .vaultPrefix) == nil, replaced[key] != entry.text
                else { continue }
                let item = SetAside(key: key, text: entry.text, reason: .conflict, at: context().now)
                state.setAside(item, id: savedAs, context())
            }
        }
    }
}
