/// The reads and writes of one ``Store/transaction(_:)``. They change nothing until its closure returns.
@MainActor
public final class StoreTransaction<Value: Codable & Sendable> {
    private static var longestLifetime: Duration { .seconds(3653 * 86_400) }

    private let prefix: String
    private let now: Timestamp
    private let shownEntry: (String) -> ShownEntries<Value>.Shown?
    /// Each key that was read or written, with its latest value.
    private var touched: [String: (edit: Edit, value: Value?)] = [:]
    private var hasEnded = false
    /// Whether a new value was computed from the old one.
    private(set) var isComputed = false

    init(prefix: String, now: Timestamp, shownEntry: @escaping (String) -> ShownEntries<Value>.Shown?) {
        self.prefix = prefix
        self.now = now
        self.shownEntry = shownEntry
    }

    /// Returns the key's value, or `nil` if it has none. See ``Store/get(_:)``.
    public func get(_ key: String) throws -> Value? {
        try readable(key).value
    }

    /// Gives the key a value. See ``Store/set(_:_:ttl:)``.
    public func set(_ key: String, _ value: Value, ttl: Duration? = nil) throws {
        var edit = try readable(key).edit
        edit.version = Version(text: try Self.text(of: value, replacing: edit.text), deadline: try deadline(after: ttl))
        try record(edit)
    }

    /// Gives the key what the closure makes of its value. See ``Store/update(_:ttl:_:)``.
    public func update(_ key: String, ttl: Duration? = nil, _ transform: (Value?) throws -> Value?) throws {
        isComputed = true
        guard let value = try transform(get(key)) else { return try delete(key) }
        var edit = try readable(key).edit
        edit.text = try Self.text(of: value, replacing: edit.text)
        edit.deadline = try deadline(after: ttl) ?? edit.deadline
        try record(edit)
    }

    /// Deletes the key. See ``Store/delete(_:)``.
    public func delete(_ key: String) throws {
        var edit = try touch(key).edit
        edit.version = Version()
        try record(edit)
    }

    /// Gives the key a value that was made on `base`, and not on what the key shows now.
    func set(_ key: String, _ value: Value, base: Value?, ttl: Duration?) throws {
        var edit = try readable(key).edit
        edit.base = try base.map { try Self.text(of: $0, replacing: edit.text) }
        edit.version = Version(text: try Self.text(of: value, replacing: edit.base), deadline: try deadline(after: ttl))
        try record(edit)
    }

    /// Returns the edits in key order. Any later use of the transaction throws.
    func end() -> [Edit] {
        hasEnded = true
        return touched.values.map(\.edit).sorted { $0.key.sortsBefore($1.key) }
    }

    private func record(_ edit: Edit) throws {
        var edit = edit
        edit.isCheckOnly = false
        let value = edit.text?.json.flatMap(ShownEntries<Value>.decode)
        guard edit.text == nil || value != nil else {
            throw PassKeyValueError(.invalidRequest, "This value does not decode from the JSON that it encodes to.")
        }
        touched[edit.key] = (edit, value)
    }

    /// Returns the key's edit, which starts as a read.
    private func touch(_ shortKey: String) throws -> (edit: Edit, value: Value?) {
        guard !hasEnded else { throw PassKeyValueError(.invalidRequest, "This transaction has ended.") }
        let key = try (prefix + shortKey).validKey()
        guard key.after(prefix: prefix) != nil, key.after(prefix: .vaultPrefix) == nil else {
            throw PassKeyValueError(.invalidKey, "This store cannot hold that key.")
        }
        if let known = touched[key] { return known }
        let shown = shownEntry(key)
        let (text, deadline) = (shown?.version.text, shown?.version.deadline)
        let read = Edit(
            key: key, base: text, baseDeadline: deadline, text: text, deadline: deadline, isCheckOnly: true)
        touched[key] = (read, shown?.value)
        return (read, shown?.value)
    }

    private func readable(_ key: String) throws -> (edit: Edit, value: Value?) {
        let (edit, value) = try touch(key)
        guard edit.text == nil || value != nil else {
            throw PassKeyValueError(.unreadable, "This entry cannot be read here, so it can only be deleted.")
        }
        return (edit, value)
    }

    private func deadline(after ttl: Duration?) throws -> Timestamp? {
        guard let ttl else { return nil }
        guard ttl >= .seconds(1), ttl <= Self.longestLifetime else {
            throw PassKeyValueError(.invalidRequest, "A lifetime must be from one second to ten years.")
        }
        return now + Timestamp(ttl / .milliseconds(1))
    }

    /// A value that is unchanged keeps its bytes, so that it is not written again.
    private static func text(of value: Value, replacing original: Text?) throws -> Text {
        let parsed = original?.parsed
        do {
            let json = try ValueCoding.encode(value, replacing: parsed)
            if let original, json == parsed { return original }
            return .json(json.text)
        } catch {
            throw PassKeyValueError(error, as: .invalidRequest)
        }
    }
}
