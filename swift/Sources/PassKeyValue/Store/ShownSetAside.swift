/// What a store shows as set aside: the state's items, oldest first, and then what the quota has refused.
///
/// The list is brought up to date only when it is read, and an item is decoded only once. Otherwise each
/// dismissal would cost as much as the whole list.
struct ShownSetAside<Value: Codable & Sendable> {
    private typealias Shown = (row: SetAside, item: SetAsideItem<Value>)

    private let prefix: String
    private var kept: [Shown] = []
    private var refused: [Shown] = []
    private var list: [SetAsideItem<Value>] = []
    /// The items that have changed since the list was last read.
    private var changedIDs: Set<String> = []
    private var hasQueueChanged = false

    init(prefix: String) { self.prefix = prefix }

    /// Notes that these items have changed. With `inQueue`, the refused changes may have too.
    mutating func noteChange(of ids: some Sequence<String>, inQueue: Bool) {
        changedIDs.formUnion(ids)
        hasQueueChanged = hasQueueChanged || inQueue
    }

    /// Returns the list. It reads from the state only what has been noted as changed.
    mutating func items(in state: State, now: Timestamp) -> [SetAsideItem<Value>] {
        guard hasQueueChanged || !changedIDs.isEmpty else { return list }
        let added = changedIDs.compactMap { id in state.setAside[id].map { show($0, id: id) } }
        kept = kept.filter { !changedIDs.contains($0.item.id) } + added
        if !added.isEmpty { kept.sort { ($0.row.at, $0.row.key, $0.item.id) < ($1.row.at, $1.row.key, $1.item.id) } }
        if hasQueueChanged {
            let earlier = Dictionary(uniqueKeysWithValues: refused.map { ($0.item.id, $0) })
            refused = state.refusedItems(at: now).map { id, row in
                if let old = earlier[id], old.row.text == row.text, old.row.base == row.base { return old }
                return show(row, id: id)
            }
        }
        (list, changedIDs, hasQueueChanged) = (kept.map(\.item) + refused.map(\.item), [], false)
        return list
    }

    private func show(_ row: SetAside, id: String) -> Shown {
        let decode = { (text: Text?) in text?.json.flatMap(ShownEntries<Value>.decode) }
        let item = SetAsideItem(
            id: id, key: row.key.after(prefix: prefix) ?? row.key, value: decode(row.text), base: decode(row.base),
            json: row.text?.json, reason: row.reason, transaction: row.transaction)
        return (row, item)
    }
}
