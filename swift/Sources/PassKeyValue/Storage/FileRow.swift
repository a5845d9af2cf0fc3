// A state's rows in the form in which the file has them. docs/device-storage.md describes it.

import Foundation

/// Names a row within its state.
struct RowID: Hashable, Sendable {
    /// The column `kind`.
    enum Kind: String {
        case head, entry, queue, setAside
        /// A sealed change that the vault's keys did not open when the others were. It is never sent.
        case unopened
    }

    let kind: Kind
    let key: String
}

/// What a row holds.
enum FileRow: Sendable {
    case entry(Entry)
    case change(Change)
    case item(SetAside)
    /// Any of those, encrypted.
    case sealed(Data)

    /// Reads a row's ``content``.
    init(_ content: Data, kind: RowID.Kind) throws {
        switch kind {
        case .entry: self = .entry(try Entry(content: content))
        case .queue, .unopened:
            let change = try JSONDecoder().decode(Change.self, from: content)
            guard !change.edits.isEmpty else { throw SQLite.Failure.damage("one of its changes is empty") }
            self = .change(try change.mappingEdits { try $0.expanded })
        case .setAside: self = .item(try JSONDecoder().decode(SetAside.self, from: content))
        case .head: throw SQLite.Failure.damage("its head is sealed")
        }
    }

    /// Returns the row's bytes. With a cipher they are encrypted.
    func content(sealedBy cipher: Cipher? = nil) throws -> Data {
        let content: Data
        switch self {
        case .sealed(let sealed): return sealed
        case .entry(let entry): content = entry.content
        case .change(let change): content = try JSONEncoder().encode(change.mappingEdits(\.shortened))
        case .item(let item): content = try JSONEncoder().encode(item)
        }
        return cipher?.seal(row: content) ?? content
    }
}

/// What is still to be saved of one state. A row that is `nil` has been removed.
struct UnsavedRows: Sendable {
    var head: StateHead
    var rows: [RowID: FileRow?] = [:]
    /// Seals the rows of an encrypted state. It stays with them, because the vault may be locked before they are saved.
    var cipher: Cipher?

    var addsEntries: Bool { rows.contains { $0.key.kind == .entry && $0.value != nil } }

    /// The rows, apart from what the server can give again. With no cursor, the next pull does so. The
    /// deletions are left out too, or the file could hold half of a transaction.
    var withoutNewEntries: UnsavedRows {
        guard addsEntries else { return self }
        var unsaved = UnsavedRows(head: head, rows: rows.filter { $0.key.kind != .entry }, cipher: cipher)
        unsaved.head.feed.cursor = nil
        return unsaved
    }

    /// Adds rows that changed after these.
    mutating func append(_ later: UnsavedRows) {
        (head, cipher) = (later.head, later.cipher ?? cipher)
        rows.merge(later.rows) { $1 }
    }
}

extension UnsavedRows {
    init(_ changes: StateChanges, cipher: Cipher? = nil) {
        self.init(head: changes.head, cipher: cipher)
        for (key, row) in changes.entries { rows[RowID(kind: .entry, key: key)] = .some(row.map(FileRow.entry)) }
        for (key, row) in changes.queue { rows[RowID(kind: .queue, key: key)] = .some(row.map(FileRow.change)) }
        for (key, row) in changes.setAside { rows[RowID(kind: .setAside, key: key)] = .some(row.map(FileRow.item)) }
    }

    /// All of a state's rows.
    init(_ state: State) {
        let queue = Dictionary(uniqueKeysWithValues: state.queue.all.map { ($0.id, Optional($0)) })
        self.init(
            StateChanges(head: state.head, entries: state.entries.rows, queue: queue, setAside: state.setAside.rows))
    }
}

extension State {
    /// Adds rows that are already saved.
    mutating func load(_ rows: [(key: String, row: FileRow)]) {
        var changes: [Change] = []
        for (key, row) in rows {
            switch row {
            case .entry(let entry): entries.load(entry, as: key)
            case .change(let change): changes.append(change)
            case .item(let item): setAside.load(item, as: key)
            case .sealed: break
            }
        }
        queue.load(changes)
    }
}

extension Entry {
    /// The revision, the deadline and the JSON, with a space after each of the first two. As one JSON object
    /// it would take longer to read than to decrypt.
    fileprivate var content: Data { Data("\(revision) \(deadline.map(String.init) ?? "") \(json ?? "")".utf8) }

    fileprivate init(content: Data) throws {
        let fields = String(decoding: content, as: UTF8.self).fields(separatedBy: " ", maxSplits: 2)
        guard fields.count == 3, let revision = Int64(fields[0]) else {
            throw SQLite.Failure.damage("one of its entries cannot be read")
        }
        self.init(json: fields[2].isEmpty ? nil : fields[2], revision: revision, deadline: Timestamp(fields[1]))
    }
}

extension Change {
    fileprivate func mappingEdits(_ transform: (Edit) throws -> Edit) rethrows -> Change {
        var change = self
        (change.edits, change.asMade) = try (edits.map(transform), asMade?.map(transform))
        return change
    }
}

/// An edit's text is mostly its base. So it is saved as `+<start>,<end>,<middle>`, with which no JSON starts:
/// that many bytes from each end of the base, and what is between them.
extension Edit {
    fileprivate var shortened: Edit {
        guard let old = base?.json.map({ Array($0.utf8) }), let new = text?.json.map({ Array($0.utf8) }) else {
            return self
        }
        var start = old.sharedCount(with: new)
        var end = old[start...].reversed().sharedCount(with: new[start...].reversed())
        // The middle must be whole characters, to be text.
        while start < new.count, UTF8.isContinuation(new[start]) { start -= 1 }
        while end > 0, UTF8.isContinuation(new[new.count - end]) { end -= 1 }
        var edit = self
        edit.text = .json("+\(start),\(end)," + String(decoding: new[start..<new.count - end], as: UTF8.self))
        return edit
    }

    fileprivate var expanded: Edit {
        get throws {
            guard let fields = text?.json?.after(prefix: "+")?.fields(separatedBy: ",", maxSplits: 2) else {
                return self
            }
            guard fields.count == 3, let old = base?.json?.utf8, let start = UInt32(fields[0]).map(Int.init),
                let end = UInt32(fields[1]).map(Int.init), start + end <= old.count
            else { throw SQLite.Failure.damage("one of its edits cannot be read") }
            var edit = self
            edit.text = .json(
                String(decoding: Array(old.prefix(start)) + fields[2].utf8 + old.suffix(end), as: UTF8.self))
            return edit
        }
    }
}
