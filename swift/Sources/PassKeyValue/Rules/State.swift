/// One account's data under one prefix, and the steps that change it.
///
/// An edit waits in `edits`, moves to `sent` while a batch carries it, and goes once the server has
/// applied it. If it cannot be applied, it ends in `setAside`. Transactions, and the edits that build
/// on them, wait in `queue` instead, because their order matters.
///
/// The steps are in this folder, and use neither the disk nor the network. They follow
/// docs/store-rules.md, and pass the same cases as the JavaScript store.
struct State: Equatable, Sendable {
    /// The device's copy of the server's entries.
    var entries = Table<Entry>()
    var feed = FeedPosition()
    var edits = Table<Edit>()
    var sent = Table<SentEdit>()
    var queue: [Change] = []
    /// For each key, the sum of the queued changes that the in-flight batch carries.
    var queueSent = Table<SentEdit>()
    var setAside = Table<SetAside>()
    /// `nil` before the first edit.
    var outbox: Outbox?

    /// The ids of the edits and changes that the server has not answered.
    var unsentIDs: Set<String> {
        Set(edits.rows.values.map(\.id) + sent.rows.values.map(\.edit.id) + queue.map(\.id))
    }

    /// Whether any single edit or queued change is waiting for a batch.
    var hasWaitingEdits: Bool { !edits.rows.isEmpty || !queue.isEmpty }

    /// Whether any of those is held.
    var hasHeldEdits: Bool { edits.rows.values.contains(where: \.isHeld) || queue.contains(where: \.isHeld) }

    /// Returns the key's newest edit that the server has not answered, leaving out the queue.
    func unansweredEdit(of key: String) -> Edit? { edits[key] ?? sent[key]?.edit }

    /// Returns the key's edit that the quota refused, while the key still holds what that was made on.
    /// The store goes on showing its text, so that a field does not lose what is typed into it.
    func overQuotaEdit(of key: String) -> SetAside? {
        guard !setAside.rows.isEmpty, let row = setAside[SetAside.overQuotaPrefix + key] else { return nil }
        return row.base == entries[key]?.text ? row : nil
    }

    /// Returns the version of the key's entry. Where the copy cannot tell, it returns the edit's own
    /// base, and the edit is rebased when its batch is prepared.
    func versionInCopy(of key: String, for edit: some Rebasable, at now: Timestamp) -> Version {
        let entry = entries[key]
        let isKnown = entry.map { $0.json != nil } ?? (feed.cursor != nil)
        guard isKnown else { return Version(text: edit.base, deadline: edit.baseDeadline) }
        return edit.seeing(entry?.version ?? Version(), at: now)
    }

    /// Returns what the key will hold once its edits outside the queue are applied, if it has any. An
    /// edit that a pull has overtaken is merged, so that it hides no part of another device's transaction.
    func editedVersion(of key: String, _ context: StepContext) -> Version? {
        guard let edit = edits[key], sent[key] == nil else { return unansweredEdit(of: key)?.version }
        let rebased = context.rebase(edit, onto: versionInCopy(of: key, for: edit, at: context.now))
        // One that clashes shows as it is, until a step sets it aside.
        return rebased.setAsideReason == nil ? rebased.version : edit.version
    }

    mutating func setAside(_ text: Text?, of key: String, as reason: SetAsideReason, _ context: StepContext) {
        setAside[context.newID()] = SetAside(key: key, text: text, reason: reason, at: context.now)
    }

    /// Starts a new writer. It has no record of what the old one sent, so all that waits becomes strict.
    mutating func takeNewWriter(_ context: StepContext) {
        makeWaitingStrict()
        outbox = Outbox(writer: context.newID())
    }

    mutating func makeWaitingStrict() {
        for key in edits.rows.keys { edits[key]?.isStrict = true }
        for index in queue.indices { queue[index].isStrict = true }
    }

    /// Erases what the server has too, as signing out does.
    mutating func eraseCopy() {
        entries.removeAll()
        feed = FeedPosition()
    }

    /// Erases the copy and every edit.
    mutating func eraseAll() {
        eraseCopy()
        edits.removeAll()
        sent.removeAll()
        queueSent.removeAll()
        setAside.removeAll()
        queue = []
        outbox = nil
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
