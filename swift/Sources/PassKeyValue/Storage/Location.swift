import Foundation

/// Where a client keeps its files.
struct Location: Sendable {
    /// It belongs to one process.
    let directory: URL
    /// Where the stores' file is, if an app's extensions are to read it.
    var sharedDirectory: URL?
    /// Starts each file's name.
    var namePrefix = ""

    var sessionFile: URL { directory.appendingPathComponent(namePrefix + "session.json") }
    var privateStoreFile: URL { directory.appendingPathComponent(namePrefix + "stores.sqlite") }
    var storeFile: URL { (sharedDirectory ?? directory).appendingPathComponent(privateStoreFile.lastPathComponent) }
}

/// Keeps other processes from using a directory. Each has its states in memory, and would overwrite what the
/// other had saved. The system ends the lock with the process.
@MainActor
final class DirectoryLock {
    private static var instances = WeakList<DirectoryLock>()

    private let directory: URL
    private var descriptor: Int32?

    static func shared(_ directory: URL) -> DirectoryLock {
        if let open = instances.all.first(where: { $0.directory.path == directory.path }) { return open }
        let lock = DirectoryLock(directory)
        instances.add(lock)
        return lock
    }

    private init(_ directory: URL) { self.directory = directory }

    deinit { if let descriptor { close(descriptor) } }

    /// Takes the lock unless it is held already, and creates the directory if need be.
    func acquire() throws {
        guard descriptor == nil else { return }
        try FileManager.default.createDirectory(at: directory, withIntermediateDirectories: true)
        let opened = open(directory.path, O_RDONLY | O_CLOEXEC)
        if opened >= 0, flock(opened, LOCK_EX | LOCK_NB) == 0 { return descriptor = opened }
        let code = POSIXErrorCode(rawValue: errno) ?? .EIO
        close(opened)
        guard code == .EAGAIN else { throw POSIXError(code) }
        throw PassKeyValueError(.storageInUse, "Another process is using this app's data. Quit it, and try again.")
    }
}
