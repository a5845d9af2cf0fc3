import Foundation

/// The SQLite file that holds every store's states.
///
/// Each call is one transaction, on a queue of its own. The connection stays open, and holds no lock between
/// calls, because iOS ends an app that is suspended with a lock in a shared container.
final class StoreFile: @unchecked Sendable {
    /// Every read and write of a file runs on this.
    static let queue = DispatchQueue(label: "PassKeyValue.StoreFile", qos: .userInitiated)

    let url: URL
    /// Where the file was before the app shared it with its extensions.
    private let formerURL: URL
    /// Used only on the queue.
    private var connection: SQLite?

    init(_ location: Location) { (url, formerURL) = (location.storeFile, location.privateStoreFile) }

    /// Reads the whole file, which it creates if there is none.
    func read() async throws -> FileContents { try await perform { try self.readAll() } }

    /// The same as ``read()``, but it blocks its thread.
    func readNow() throws -> FileContents { try Self.queue.sync { try attempt(readAll).get() } }

    /// Makes all the changes or none, and returns once they are on the disk.
    func write(_ changes: [StateName: UnsavedRows], device: DeviceRow) async throws {
        try await perform { try self.transaction("IMMEDIATE") { try $0.write(changes, device: device) } }
    }

    /// Replaces the file with an empty one, whatever is in it.
    func replace() async throws {
        try await perform { [self] in
            connection = nil
            for url in [url, formerURL] where url.exists { try FileManager.default.removeItem(at: url) }
            try create()
        }
    }

    /// Reads one state of the account that the app shows, from any process. Returns `nil` if it shows none.
    static func readShown(_ name: StateName, at url: URL) throws -> (name: StateName, state: State)? {
        do {
            guard url.exists else { return nil }
            let tables = FileTables(database: try SQLite(url))
            try tables.database.execute("BEGIN")
            guard try tables.version() == FileTables.formatVersion else {
                throw PassKeyValueError(.notReady, "Open the app once, so that it can update its data.")
            }
            guard let name = try tables.readDevice().shownAccount.map(name.of) else { return nil }
            return (name, try tables.read(name).states[name] ?? State())
        } catch {
            throw describe(error)
        }
    }

    private func perform<Value: Sendable>(_ work: @escaping @Sendable () throws -> Value) async throws -> Value {
        try await withCheckedThrowingContinuation { continuation in
            Self.queue.async { continuation.resume(with: self.attempt(work)) }
        }
    }

    private func attempt<Value>(_ work: () throws -> Value) -> Result<Value, PassKeyValueError> {
        Result(catching: work).mapError { error in
            // Closing rolls the transaction back, and the next call then finds a file that has been replaced.
            connection = nil
            return Self.describe(error)
        }
    }

    private func readAll() throws -> FileContents {
        if !url.exists { try formerURL.exists ? moveFromFormerURL() : create() }
        return try transaction("DEFERRED") { tables in
            try tables.database.run("PRAGMA quick_check(1)") { row in
                if row.text(0) != "ok" { throw SQLite.Failure.damage("its integrity check failed") }
            }
            if try tables.version() == 1 { try tables.upgradeFromFormat1() }
            return try tables.read()
        }
    }

    private func transaction<Value>(_ mode: String, _ body: (FileTables) throws -> Value) throws -> Value {
        let database = try connection ?? open()
        connection = database
        try database.execute("BEGIN \(mode)")
        let value = try body(FileTables(database: database))
        try database.execute("COMMIT")
        return value
    }

    private func open() throws -> SQLite {
        let database = try SQLite(url)
        // With secure_delete, what a sign-out erases does not stay in the file's free pages.
        try database.execute("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON")
        _ = try FileTables(database: database).version()
        return database
    }

    /// The file gets its name only once it is whole, so an empty file of that name is a damaged one.
    private func create() throws {
        let files = FileManager.default
        let draft = url.appendingPathExtension("new")
        try files.createDirectory(at: url.deletingLastPathComponent(), withIntermediateDirectories: true)
        for path in [draft.path, draft.path + "-journal", url.path + "-journal"] { try? files.removeItem(atPath: path) }
        // A save writes whole pages, each twice, so small ones write less.
        try SQLite(draft, creating: true).execute("PRAGMA page_size = 1024; BEGIN; \(FileTables.schema) COMMIT;")
        try files.moveItem(at: draft, to: url)
    }

    private func moveFromFormerURL() throws {
        // Reading rolls back an interrupted save, whose journal would otherwise be left behind.
        _ = try FileTables(database: SQLite(formerURL)).version()
        try FileManager.default.createDirectory(at: url.deletingLastPathComponent(), withIntermediateDirectories: true)
        try FileManager.default.moveItem(at: formerURL, to: url)
    }

    private static func describe(_ error: any Error) -> PassKeyValueError {
        func failure(_ code: PassKeyValueError.Code, _ reason: String) -> PassKeyValueError {
            PassKeyValueError(code, reason, underlyingError: error)
        }
        return switch error {
        case let error as PassKeyValueError: error
        case let error as SQLite.Failure where error.isFull: failure(.storageFailed, "This device's storage is full.")
        case let error as SQLite.Failure where error.isDamage:
            failure(.storageDamaged, "The data on this device is damaged: \(error.message).")
        case let error as SQLite.Failure:
            failure(.storageFailed, "The data on this device cannot be reached: \(error.message).")
        case is DecodingError:
            failure(.storageDamaged, "The data on this device is damaged: one of its rows cannot be read.")
        default: failure(.storageFailed, "The data on this device cannot be reached: \(error.localizedDescription)")
        }
    }
}

extension URL {
    fileprivate var exists: Bool { FileManager.default.fileExists(atPath: path) }
}
