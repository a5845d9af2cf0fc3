import Foundation

/// All that the file holds.
struct FileContents: Sendable {
    /// An encrypted state has only its head here.
    var states: [StateName: State] = [:]
    /// The other rows of the encrypted states.
    var sealed: [StateName: [RowID: Data]] = [:]
    var device = DeviceRow()
}

/// What the file knows of the session.
struct DeviceRow: Equatable, Sendable {
    /// The id of the last ``AccountEvent`` that the states reflect.
    var lastEventID: String?
    /// The account whose states the app shows, for a ``StoreSnapshot``.
    var shownAccount: String?
}

/// Reads and writes the file's tables, within a transaction of the caller's. docs/device-storage.md gives them.
struct FileTables {
    static let formatVersion: Int64 = 2
    static let schema = """
        CREATE TABLE entries (
            account TEXT NOT NULL, scope TEXT NOT NULL, prefix TEXT NOT NULL, key TEXT NOT NULL,
            json TEXT, revision INTEGER NOT NULL, deadline INTEGER, author TEXT,
            PRIMARY KEY (account, scope, prefix, key));
        CREATE TABLE rows (
            account TEXT NOT NULL, scope TEXT NOT NULL, prefix TEXT NOT NULL, kind TEXT NOT NULL, key TEXT NOT NULL,
            content BLOB NOT NULL,
            PRIMARY KEY (account, scope, prefix, kind, key));
        CREATE TABLE device (last_event TEXT, shown_account TEXT);
        INSERT INTO device VALUES (NULL, NULL);
        PRAGMA user_version = \(formatVersion);
        """
    private static let ofState = "account = ?1 AND scope = ?2 AND prefix = ?3"

    let database: SQLite

    /// Returns the file's format, or throws if it has none that can be read.
    func version() throws -> Int64 {
        var version: Int64 = 0
        try database.run("PRAGMA user_version") { version = $0.integer(0) ?? 0 }
        guard version > 0 else { throw SQLite.Failure.damage("its file is empty") }
        guard version <= Self.formatVersion else {
            throw PassKeyValueError(.appOutdated, "The data on this device is from a newer version of the app.")
        }
        return version
    }

    func readDevice() throws -> DeviceRow {
        var device = DeviceRow()
        try database.run("SELECT * FROM device") {
            device = DeviceRow(lastEventID: $0.text(0), shownAccount: $0.text(1))
        }
        return device
    }

    /// Reads every state, or only this one.
    func read(_ only: StateName? = nil) throws -> FileContents {
        let (condition, parameters) = only.map { (" WHERE " + Self.ofState, Self.parameters(of: $0)) } ?? ("", [])
        var contents = FileContents(device: try readDevice())
        try database.run("SELECT * FROM entries" + condition, parameters) { row in
            let entry = Entry(
                json: row.text(4), revision: row.integer(5) ?? 0, deadline: row.integer(6), author: row.text(7))
            try contents.states[Self.name(in: row), default: State()].entries.load(entry, as: row.text(3) ?? "")
        }
        var rows: [StateName: [(key: String, row: FileRow)]] = [:]
        try database.run("SELECT * FROM rows" + condition, parameters) { row in
            let (name, key, content) = (try Self.name(in: row), row.text(4) ?? "", row.data(5))
            guard let kind = row.text(3).flatMap(RowID.Kind.init) else {
                throw SQLite.Failure.damage("it has a row of an unknown kind")
            }
            if kind == .head {
                contents.states[name, default: State()].head = try JSONDecoder().decode(StateHead.self, from: content)
            } else if name.scope == .encrypted {
                contents.sealed[name, default: [:]][RowID(kind: kind, key: key)] = content
            } else {
                rows[name, default: []].append((key, try FileRow(content, kind: kind)))
            }
        }
        // An empty head is not saved, and a state must be found by its name all the same.
        contents.states.merge(contents.sealed.mapValues { _ in State() }) { state, _ in state }
        for (name, rows) in rows { contents.states[name, default: State()].load(rows) }
        return contents
    }

    func write(_ changes: [StateName: UnsavedRows], device: DeviceRow) throws {
        for (name, unsaved) in changes {
            let head = unsaved.head == StateHead() ? nil : try JSONEncoder().encode(unsaved.head)
            try write(head, as: RowID(kind: .head, key: ""), of: name)
            for (id, row) in unsaved.rows {
                if name.scope == .encrypted {
                    try write(row.map { try Self.sealed($0, by: unsaved.cipher) }, as: id, of: name)
                } else if id.kind == .entry {
                    try write(entry: row, as: id.key, of: name)
                } else {
                    try write(row?.content(), as: id, of: name)
                }
            }
        }
        try database.run(
            "UPDATE device SET last_event = ?1, shown_account = ?2 WHERE last_event IS NOT ?1 OR shown_account IS NOT ?2",
            [.text(device.lastEventID), .text(device.shownAccount)])
    }

    /// Each row is updated in place, because replacing it would write its index too.
    private func write(_ content: Data?, as id: RowID, of name: StateName) throws {
        let row = Self.parameters(of: name) + [.text(id.kind.rawValue), .text(id.key)]
        guard let content else {
            return try database.run("DELETE FROM rows WHERE \(Self.ofState) AND kind = ?4 AND key = ?5", row)
        }
        try database.run(
            "INSERT INTO rows VALUES (?, ?, ?, ?, ?, ?6) ON CONFLICT DO UPDATE SET content = ?6", row + [.data(content)]
        )
    }

    private func write(entry row: FileRow?, as key: String, of name: StateName) throws {
        let id = Self.parameters(of: name) + [.text(key)]
        guard case .entry(let entry) = row else {
            return try database.run("DELETE FROM entries WHERE \(Self.ofState) AND key = ?4", id)
        }
        try database.run(
            """
            INSERT INTO entries VALUES (?, ?, ?, ?, ?5, ?6, ?7, ?8)
            ON CONFLICT DO UPDATE SET json = ?5, revision = ?6, deadline = ?7, author = ?8
            """, id + [.text(entry.json), .integer(entry.revision), .integer(entry.deadline), .text(entry.author)])
    }

    private static func sealed(_ row: FileRow, by cipher: Cipher?) throws -> Data {
        if case .sealed(let content) = row { return content }
        guard let cipher else { throw VaultStatus.locked.lockedError }
        return try row.content(sealedBy: cipher)
    }

    private static func parameters(of name: StateName) -> [SQLite.Parameter] {
        [.text(name.account), .text(name.scope.column), .text(name.prefix)]
    }

    private static func name(in row: SQLite.Row) throws -> StateName {
        guard let scope = row.text(1).flatMap(Scope.init) else {
            throw SQLite.Failure.damage("it has an unknown scope")
        }
        return StateName(account: row.text(0) ?? "", scope: scope, prefix: row.text(2) ?? "")
    }
}
