import Foundation

/// The SQLite file that holds every store's states. docs/device-storage.md gives its format.
///
/// Each call opens the file, runs one transaction and closes it, on a queue of its own. iOS ends an
/// app that is suspended while it holds a lock in a shared container, so no lock outlasts a call.
struct StoreFile: Sendable {
    /// All that the file holds.
    struct Contents: Sendable {
        var states: [StateName: State] = [:]
        /// The id of the last ``AccountEvent`` that these states reflect.
        var lastEventID: String?
    }

    private static let formatVersion: Int64 = 2
    private static let schema = """
        CREATE TABLE entries (
            account TEXT NOT NULL, prefix TEXT NOT NULL, key TEXT NOT NULL,
            json TEXT, revision INTEGER NOT NULL, deadline INTEGER,
            PRIMARY KEY (account, prefix, key));
        CREATE TABLE rows (
            account TEXT NOT NULL, prefix TEXT NOT NULL, kind TEXT NOT NULL, key TEXT NOT NULL, json TEXT NOT NULL,
            PRIMARY KEY (account, prefix, kind, key));
        CREATE TABLE last_event (id TEXT);
        INSERT INTO last_event VALUES (NULL);
        PRAGMA user_version = \(formatVersion);
        """
    /// Every read and write of a file runs on this.
    static let queue = DispatchQueue(label: "PassKeyValue.StoreFile", qos: .userInitiated)

    let url: URL

    /// Reads the whole file, which it creates if there is none.
    func read() async throws -> Contents {
        try await perform {
            if !FileManager.default.fileExists(atPath: url.path) { try create() }
            let database = try open()
            try database.execute("BEGIN")
            try database.run("PRAGMA quick_check(1)") { row in
                if row.text(0) != "ok" { throw SQLite.Failure.damage("its integrity check failed") }
            }
            var version = Self.formatVersion
            try database.run("PRAGMA user_version") { version = $0.integer(0) ?? version }
            var contents = Contents(states: try readStates(from: database, version: version))
            try database.run("SELECT id FROM last_event") { contents.lastEventID = $0.text(0) }
            if version < Self.formatVersion { try upgrade(database, to: contents.states) }
            return contents
        }
    }

    /// Makes all the changes or none, and returns once they are on the disk.
    func write(_ changes: [StateName: StateChanges], lastEventID: String?) async throws {
        try await perform {
            let database = try open()
            try database.execute("BEGIN IMMEDIATE")
            for (name, changes) in changes { try write(changes, of: name, to: database) }
            try database.run("UPDATE last_event SET id = ?1 WHERE id IS NOT ?1", [.text(lastEventID)])
            try database.execute("COMMIT")
        }
    }

    /// Replaces the file with an empty one, whatever is in it.
    func replace() async throws {
        try await perform {
            if FileManager.default.fileExists(atPath: url.path) { try FileManager.default.removeItem(at: url) }
            try create()
        }
    }

    private func perform<Result: Sendable>(_ work: @escaping @Sendable () throws -> Result) async throws -> Result {
        try await withCheckedThrowingContinuation { continuation in
            Self.queue.async { continuation.resume(with: Swift.Result(catching: work).mapError(Self.describe)) }
        }
    }

    private static func describe(_ error: any Error) -> PassKeyValueError {
        let reason: String
        switch error {
        case let error as PassKeyValueError: return error
        case let error as SQLite.Failure where error.isFull: reason = "This device's storage is full."
        case let error as SQLite.Failure where error.isDamage:
            reason = "The data on this device is damaged: \(error.message)."
        case let error as SQLite.Failure: reason = "The data on this device cannot be reached: \(error.message)."
        case is DecodingError: reason = "The data on this device is damaged: one of its rows cannot be read."
        default: reason = "The data on this device cannot be reached: \(error.localizedDescription)"
        }
        return PassKeyValueError(.storageFailed, reason)
    }

    /// The file gets its name only once it is whole, so an empty file of that name is a damaged one.
    private func create() throws {
        let files = FileManager.default
        let draft = url.appendingPathExtension("new")
        try files.createDirectory(at: url.deletingLastPathComponent(), withIntermediateDirectories: true)
        for path in [draft.path, draft.path + "-journal", url.path + "-journal"] { try? files.removeItem(atPath: path) }
        try SQLite(draft, creating: true).execute("BEGIN; \(Self.schema) COMMIT;")
        try files.moveItem(at: draft, to: url)
    }

    private func open() throws -> SQLite {
        let database = try SQLite(url)
        // With secure_delete, what a sign-out erases does not stay in the file's free pages.
        try database.execute("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON")
        try database.run("PRAGMA user_version") { row in
            guard let version = row.integer(0), version > 0 else { throw SQLite.Failure.damage("its file is empty") }
            guard version <= Self.formatVersion else {
                throw PassKeyValueError(.storageFailed, "The data on this device is from a newer version of the app.")
            }
        }
        return database
    }

    /// Rewrites the rows in the present format. It is one transaction, so an interruption leaves the old ones.
    private func upgrade(_ database: SQLite, to states: [StateName: State]) throws {
        try database.execute("DELETE FROM rows; PRAGMA user_version = \(Self.formatVersion)")
        for (name, state) in states {
            let queue = Dictionary(uniqueKeysWithValues: state.queue.all.map { ($0.id, Optional($0)) })
            try write(
                StateChanges(head: state.head, queue: queue, setAside: state.setAside.rows), of: name, to: database)
        }
        try database.execute("COMMIT")
    }

    private func readStates(from database: SQLite, version: Int64) throws -> [StateName: State] {
        func name(in row: SQLite.Row) -> StateName { StateName(account: row.text(0) ?? "", prefix: row.text(1) ?? "") }

        var states: [StateName: State] = [:]
        try database.run("SELECT account, prefix, key, json, revision, deadline FROM entries") { row in
            let entry = Entry(json: row.text(3), revision: row.integer(4) ?? 0, deadline: row.integer(5))
            states[name(in: row), default: State()].entries.load(entry, as: row.text(2) ?? "")
        }
        var rows: [StateName: [SavedRow]] = [:]
        try database.run("SELECT account, prefix, kind, key, json FROM rows") { row in
            let saved = SavedRow(kind: row.text(2) ?? "", key: row.text(3) ?? "", json: Data((row.text(4) ?? "").utf8))
            rows[name(in: row), default: []].append(saved)
        }
        for (name, rows) in rows {
            var state = states.removeValue(forKey: name) ?? State()
            if version == 1 {
                try state.loadFormat1(rows, isGuest: name.account == StateName.guest)
            } else {
                try state.load(rows)
            }
            states[name] = state
        }
        return states
    }

    private func write(_ changes: StateChanges, of name: StateName, to database: SQLite) throws {
        let state: [SQLite.Parameter] = [.text(name.account), .text(name.prefix)]
        let encoder = JSONEncoder()
        func write(_ rows: [String: (some Encodable)?], as kind: RowKind) throws {
            for (key, row) in rows {
                let id = state + [.text(kind.rawValue), .text(key)]
                if let row {
                    let json = String(decoding: try encoder.encode(row), as: UTF8.self)
                    try database.run("REPLACE INTO rows VALUES (?, ?, ?, ?, ?)", id + [.text(json)])
                } else {
                    try database.run("DELETE FROM rows WHERE account = ? AND prefix = ? AND kind = ? AND key = ?", id)
                }
            }
        }

        for (key, entry) in changes.entries {
            let id = state + [.text(key)]
            if let entry {
                let fields: [SQLite.Parameter] = [
                    .text(entry.json), .integer(entry.revision), .integer(entry.deadline),
                ]
                try database.run("REPLACE INTO entries VALUES (?, ?, ?, ?, ?, ?)", id + fields)
            } else {
                try database.run("DELETE FROM entries WHERE account = ? AND prefix = ? AND key = ?", id)
            }
        }
        try write(["": changes.head == StateHead() ? nil : changes.head], as: .head)
        try write(changes.queue, as: .queue)
        try write(changes.setAside, as: .setAside)
    }
}

/// A row of the table `rows`.
struct SavedRow {
    let kind: String
    let key: String
    let json: Data

    func decoded<Row: Decodable>() throws -> Row { try JSONDecoder().decode(Row.self, from: json) }
}

/// The column `kind` of the table `rows`.
private enum RowKind: String {
    case head, queue, setAside
}

extension State {
    fileprivate mutating func load(_ rows: [SavedRow]) throws {
        var changes: [Change] = []
        for row in rows {
            switch RowKind(rawValue: row.kind) {
            case .head:
                let head: StateHead = try row.decoded()
                (feed, outbox) = (head.feed, head.outbox)
            case .queue: changes.append(try row.decoded())
            case .setAside: setAside.load(try row.decoded(), as: row.key)
            case nil: throw SQLite.Failure.damage("it has a row of an unknown kind")
            }
        }
        guard changes.allSatisfy({ !$0.edits.isEmpty }) else {
            throw SQLite.Failure.damage("one of its changes is empty")
        }
        queue.load(changes)
    }
}
