/// One account's data under one prefix: the copy of the server's entries, the queue of changes that the
/// server has not applied, and the edits that were set aside.
///
/// The steps that change it are in this folder, and use neither the disk nor the network. They follow
/// docs/store-rules.md, and pass the same cases as the JavaScript store.
struct State: Equatable, Sendable {
    var entries = Table<Entry>()
    var feed = FeedPosition()
    var queue = Queue()
    var setAside = Table<SetAside>()
    var outbox = Outbox()

    /// The ids of the changes that the server has not answered. The quota's refusal is an answer.
    var unsentIDs: Set<String> {
        Set(sendable(holding: outbox.held?.filter { queue[$0]?.isOverQuota == true }).map(\.id))
    }

    /// Every key that has an entry or an edit.
    var keys: Set<String> { Set(entries.rows.keys).union(queue.keys) }

    /// Whether it has an entry, an edit or a set-aside item.
    var hasData: Bool { !(entries.rows.isEmpty && queue.isEmpty && setAside.rows.isEmpty) }

    /// Whether any change that waits is held.
    var hasHeldChanges: Bool { outbox.held?.contains { queue[$0] != nil } == true }

    /// Returns the last change that reads or writes a key, leaving out those that wait for a copy.
    func lastChange(of key: String, where isWanted: (Change) -> Bool = { _ in true }) -> Change? {
        queue.ids(of: key).reversed().lazy.compactMap { queue[$0] }
            .first { !($0.needsCopy && feed.revision == nil) && isWanted($0) }
    }

    /// Returns a key's version in the copy, or `nil` if the copy cannot tell.
    func versionInCopy(of key: String) -> Version? {
        if let entry = entries[key] { return entry.json == nil ? nil : entry.version }
        return feed.cursor == nil ? nil : Version()
    }

    /// Sets an item aside, and returns its id. No other text is overwritten.
    @discardableResult
    mutating func setAside(_ item: SetAside, id: String, _ context: StepContext) -> String {
        let freeID = setAside[id].map { $0.text == item.text } == false ? context.newID() : id
        setAside[freeID] = item
        return freeID
    }

    /// Sets an edit aside as one that has expired.
    mutating func setAside(expired edit: Edit, id: String, _ context: StepContext) {
        let item = SetAside(key: edit.key, text: edit.text, base: edit.base, reason: .expired, at: context.now)
        setAside(item, id: id, context)
    }

    /// Starts a writer that the server has never heard of.
    mutating func takeNewWriter(_ context: StepContext) {
        (outbox.writer, outbox.sequence, outbox.sender) = (context.newID(), 0, context.sender)
    }

    /// Makes every change strict, because its writer may have sent batches that the state has no record of.
    mutating func makeAllStrict() {
        for change in queue.all { queue[change.id] = change.strict }
    }

    /// Erases what the server has too, as signing out does.
    mutating func eraseCopy() {
        entries.removeAll()
        feed = FeedPosition()
    }

    /// Erases the copy and every edit.
    mutating func eraseAll() {
        eraseCopy()
        queue.removeAll()
        setAside.removeAll()
        outbox = Outbox()
    }
}

/// Rows by key. It notes which have changed, so that only those are saved and shown again.
struct Table<Row: Equatable & Sendable>: Equatable, Sendable {
    private(set) var rows: [String: Row] = [:]
    private var changedKeys: Set<String> = []

    subscript(key: String) -> Row? {
        get { rows[key] }
        set {
            rows[key] = newValue
            changedKeys.insert(key)
        }
    }

    /// Adds a row that is already saved.
    mutating func load(_ row: Row, as key: String) { rows[key] = row }

    mutating func removeAll() {
        changedKeys.formUnion(rows.keys)
        rows = [:]
    }

    /// Returns the rows that have changed since the last call, with `nil` for a removed one.
    mutating func takeChanges() -> [String: Row?] {
        defer { changedKeys = [] }
        return Dictionary(uniqueKeysWithValues: changedKeys.map { ($0, rows[$0]) })
    }

    static func == (a: Self, b: Self) -> Bool { a.rows == b.rows }
}
