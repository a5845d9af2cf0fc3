/// The changes that the server has not applied, in order, with an index by key.
struct Queue: Equatable, Sendable {
    private var table = Table<Change>()
    private var idsByKey: [String: [String]] = [:]
    private var lastPosition = 0
    /// The keys of the changes that have changed since `takeChanges`.
    private var changedKeys: Set<String> = []
    /// The ids of the changes that the quota has refused.
    private(set) var overQuota: Set<String> = []

    var all: [Change] { table.rows.values.sorted { $0.position < $1.position } }
    var isEmpty: Bool { table.rows.isEmpty }
    var count: Int { table.rows.count }
    var keys: some Collection<String> { idsByKey.keys }

    /// Replaces or removes a change. A new one must have the highest position so far.
    subscript(id: String) -> Change? {
        get { table[id] }
        set {
            let old = table[id]
            guard old != newValue else { return }
            table[id] = newValue
            if newValue?.isOverQuota == true { overQuota.insert(id) } else { overQuota.remove(id) }
            lastPosition = max(lastPosition, newValue?.position ?? 0)
            for key in (old ?? newValue)?.keys ?? [] {
                changedKeys.insert(key)
                if old == nil { idsByKey[key, default: []].append(id) }
                guard newValue == nil, let index = idsByKey[key]?.firstIndex(of: id) else { continue }
                idsByKey[key]?.remove(at: index)
                if idsByKey[key]?.isEmpty == true { idsByKey[key] = nil }
            }
        }
    }

    /// Returns the ids of the changes that read or write a key, in order.
    func ids(of key: String) -> [String] { idsByKey[key] ?? [] }

    /// Returns a change and all that are linked to it by shared keys, directly or through others, in order.
    func linked(to change: Change) -> [Change] {
        var found: [String: Change] = [:]
        var (unvisited, seen) = (change.keys, Set(change.keys))
        while let key = unvisited.popLast() {
            for id in ids(of: key) where found[id] == nil {
                found[id] = table[id]
                unvisited += (table[id]?.keys ?? []).filter { seen.insert($0).inserted }
            }
        }
        return found.values.sorted { $0.position < $1.position }
    }

    /// Whether no earlier change names any of this one's keys.
    func isFirst(_ change: Change) -> Bool { change.edits.allSatisfy { idsByKey[$0.key]?.first == change.id } }

    mutating func append(_ change: Change) {
        var change = change
        change.position = lastPosition + 1
        self[change.id] = nil
        self[change.id] = change
    }

    /// Adds changes that are already saved.
    mutating func load(_ changes: [Change]) {
        for change in changes.sorted(by: { $0.position < $1.position }) { self[change.id] = change }
        _ = takeChanges()
    }

    mutating func removeAll() {
        changedKeys.formUnion(idsByKey.keys)
        table.removeAll()
        (idsByKey, overQuota) = ([:], [])
    }

    /// Returns the rows that have changed since the last call, with `nil` for a removed one, and their keys.
    mutating func takeChanges() -> (rows: [String: Change?], keys: Set<String>) {
        defer { changedKeys = [] }
        return (table.takeChanges(), changedKeys)
    }

    static func == (a: Self, b: Self) -> Bool { a.table == b.table }
}
