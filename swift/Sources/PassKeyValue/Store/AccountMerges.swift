/// What a store does after an account merge, in which one account absorbs another.
@MainActor
final class AccountMerges {
    /// An account merge moves a value to `conflict/<8 hex digits>/<key>`.
    private static let conflictPrefix = "conflict/"

    /// The accounts on this device that the store's account has absorbed.
    private(set) var absorbedIDs: [String] = []

    private let connection: Connection
    private let data: LocalData
    private let name: StateName
    private let context: () -> StepContext

    init(connection: Connection, data: LocalData, name: StateName, context: @escaping () -> StepContext) {
        self.connection = connection
        self.data = data
        self.name = name
        self.context = context
    }

    /// Finds the absorbed accounts that have a state here, and completes their in-flight batches. The
    /// server moves writers to the kept account, so it can say what became of each.
    func findAbsorbed() async throws {
        let others = data.accounts(under: name.prefix).filter { $0 != name.account && $0 != StateName.guest }
        // A token may not read the account's profile.
        guard !others.isEmpty, !connection.session.usesToken else { return }
        let account: Account = try await connection.send(Request(path: "/api/account"), as: name.account).json()
            .decoded()
        absorbedIDs = Array(Set(absorbedIDs).union(account.mergedFrom.filter(others.contains)))
        for source in absorbedStates {
            while data[source].outbox.batch != nil {
                let sent = data[source].outbox
                let push = Push(data[source], sender: "", now: context().now) { [connection, name] in
                    try await connection.send($0, as: name.account)
                }
                let result = try await push.result(mustNotApply: true)
                data.change(source) { $0.completeBatch(of: sent, with: result, context()) }
            }
        }
    }

    /// Moves the absorbed accounts' edits to the kept one, and sets aside the values that an account merge
    /// has moved. Call it after each pull, because the edits are rebased onto the kept account's copy.
    func finish() async throws {
        var replaced: [String: Text?] = [:]
        for source in absorbedStates where data[source].head != StateHead() {
            replaced.merge(data[source].queue.all.flatMap(\.edits).map { ($0.key, $0.base) }) { first, _ in first }
            // The account merge came after the absorbed account's last pull, and has a higher revision.
            if let pulled = data[source].feed.revision { data.change(name) { $0.feed.conflictsAfter = pulled } }
            data.moveEdits(from: source, to: name, isStrict: true, context())
            data.change(name) { if $0.outbox.batch == nil { $0.rebaseQueue(context()) } }
        }
        try await setAsideConflicts(except: replaced)
    }

    private var absorbedStates: [StateName] { absorbedIDs.map { StateName(account: $0, prefix: name.prefix) } }

    /// `replaced` has the values that the user had already edited, whose edits are set aside instead.
    private func setAsideConflicts(except replaced: [String: Text?]) async throws {
        guard let after = data[name].feed.conflictsAfter else { return }
        let feed = Feed(connection: connection, name: StateName(account: name.account, prefix: Self.conflictPrefix))
        let moved = try await feed.pull(after: FeedPosition()).changes
        try Task.checkCancellation()
        data.change(name) { state in
            guard state.feed.conflictsAfter == after else { return }
            state.feed.conflictsAfter = nil
            for case (let savedAs, .written(let entry)) in moved where entry.revision > after && entry.json != nil {
                guard let key = Self.originalKey(of: savedAs), key.after(prefix: name.prefix) != nil,
                    key.after(prefix: .vaultPrefix) == nil, replaced[key] != entry.text
                else { continue }
                let item = SetAside(key: key, text: entry.text, reason: .conflict, at: context().now)
                state.setAside(item, id: savedAs, context())
            }
        }
    }

    private static func originalKey(of savedAs: String) -> String? {
        let digits = savedAs.after(prefix: conflictPrefix)?.prefix(8) ?? ""
        return digits.allSatisfy(\.isHexDigit) ? savedAs.after(prefix: "\(conflictPrefix)\(digits)/") : nil
    }
}
