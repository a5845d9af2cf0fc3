import Foundation
import PassKeyValueSQLite

/// A connection to a SQLite file. It is closed when it is released.
final class SQLite {
    /// A failure, with SQLite's own words for it.
    struct Failure: Error {
        let code: Int32
        let message: String

        var isFull: Bool { code == SQLITE_FULL }
        var isDamage: Bool { code == SQLITE_CORRUPT || code == SQLITE_NOTADB }

        static func damage(_ message: String) -> Failure { Failure(code: SQLITE_CORRUPT, message: message) }
    }

    /// A parameter of a statement.
    enum Parameter {
        case text(String?)
        case integer(Int64?)
        case data(Data)
    }

    /// The row that a query is at.
    struct Row {
        fileprivate let statement: OpaquePointer?

        func text(_ column: Int32) -> String? {
            guard let start = sqlite3_column_text(statement, column) else { return nil }
            let count = Int(sqlite3_column_bytes(statement, column))
            return String(decoding: UnsafeBufferPointer(start: start, count: count), as: UTF8.self)
        }

        func data(_ column: Int32) -> Data {
            sqlite3_column_blob(statement, column).map {
                Data(bytes: $0, count: Int(sqlite3_column_bytes(statement, column)))
            } ?? Data()
        }

        func integer(_ column: Int32) -> Int64? {
            sqlite3_column_type(statement, column) == SQLITE_NULL ? nil : sqlite3_column_int64(statement, column)
        }
    }

    private var connection: OpaquePointer?
    private var statements: [String: OpaquePointer] = [:]

    init(_ url: URL, creating: Bool = false) throws {
        try check(
            sqlite3_open_v2(url.path, &connection, SQLITE_OPEN_READWRITE | (creating ? SQLITE_OPEN_CREATE : 0), nil))
        sqlite3_busy_timeout(connection, 2000)
    }

    /// Closing rolls back a transaction that has not been committed.
    deinit {
        for statement in statements.values { sqlite3_finalize(statement) }
        sqlite3_close(connection)
    }

    /// Runs statements that have no parameters.
    func execute(_ script: String) throws {
        try check(sqlite3_exec(connection, script, nil, nil, nil))
    }

    /// Runs one statement, and calls `visit` with each of its rows.
    func run(_ sql: String, _ parameters: [Parameter] = [], visit: (Row) throws -> Void = { _ in }) throws {
        if statements[sql] == nil { try check(sqlite3_prepare_v2(connection, sql, -1, &statements[sql], nil)) }
        let statement = statements[sql]
        defer { sqlite3_reset(statement) }
        // This is SQLITE_TRANSIENT, which has SQLite copy a text before the call returns.
        let copying = unsafeBitCast(-1, to: sqlite3_destructor_type.self)
        for (index, parameter) in zip(Int32(1)..., parameters) {
            switch parameter {
            case .text(let text?): try check(sqlite3_bind_text(statement, index, text, Int32(text.utf8.count), copying))
            case .integer(let integer?): try check(sqlite3_bind_int64(statement, index, integer))
            case .data(let data):
                try check(
                    data.withUnsafeBytes {
                        sqlite3_bind_blob(statement, index, $0.baseAddress, Int32($0.count), copying)
                    })
            case .text(nil), .integer(nil): try check(sqlite3_bind_null(statement, index))
            }
        }
        while true {
            let code = sqlite3_step(statement)
            if code == SQLITE_DONE { return }
            if code == SQLITE_ROW { try visit(Row(statement: statement)) } else { try check(code) }
        }
    }

    private func check(_ code: Int32) throws {
        guard code != SQLITE_OK else { return }
        throw Failure(code: code, message: String(cString: sqlite3_errstr(code)))
    }
}
