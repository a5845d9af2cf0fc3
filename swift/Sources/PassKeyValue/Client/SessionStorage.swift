import Foundation

/// Keeps a client's session, which includes its cookie, from one launch to the next.
package protocol SessionStorage: Sendable {
    /// Returns `nil` if nothing is kept. It throws if it cannot tell, which is not a sign-out.
    func read() throws -> Data?
    /// Replaces what is kept. `nil` removes it.
    func write(_ data: Data?) throws
    /// Whether it may keep a vault's keys, which must not lie beside the values that they open.
    var keepsKeys: Bool { get }
    /// Tells this storage from a copy of it, if one can be made.
    var identity: Int? { get }
}

extension SessionStorage {
    package var keepsKeys: Bool { true }
    package var identity: Int? { nil }
}

/// Keeps nothing, for a client that is only in memory.
struct NoStorage: SessionStorage {
    func read() -> Data? { nil }
    func write(_ data: Data?) {}
}

/// Keeps the session in a file that only its owner can read.
struct SessionFile: SessionStorage {
    let url: URL
    var keepsKeys: Bool { false }

    /// A directory keeps its file number when it is moved, and a copy gets another.
    var identity: Int? {
        let attributes = try? FileManager.default.attributesOfItem(atPath: url.deletingLastPathComponent().path)
        return (attributes?[.systemFileNumber] as? NSNumber)?.intValue
    }

    func read() throws -> Data? {
        do {
            return try Data(contentsOf: url)
        } catch CocoaError.fileReadNoSuchFile {
            return nil
        }
    }

    func write(_ data: Data?) throws {
        let files = FileManager.default
        guard let data else { return files.fileExists(atPath: url.path) ? try files.removeItem(at: url) : () }
        try files.createDirectory(at: url.deletingLastPathComponent(), withIntermediateDirectories: true)

        // The draft gets its permissions before the cookie, and the file's name once it is on the disk.
        let draft = url.appendingPathExtension("new")
        _ = files.createFile(atPath: draft.path, contents: nil, attributes: [.posixPermissions: 0o600])
        let handle = try FileHandle(forWritingTo: draft)
        defer { try? handle.close() }
        try handle.write(contentsOf: data)
        try handle.synchronize()
        guard rename(draft.path, url.path) == 0 else { throw CocoaError(.fileWriteUnknown) }
        #if canImport(Darwin)
            var values = URLResourceValues()
            values.isExcludedFromBackup = true
            var saved = url
            try saved.setResourceValues(values)
        #endif
    }
}

/// Keeps the session in a storage that outlives the app, as the Keychain does, for one installation only.
///
/// The session is kept with a random id, which is also in a file among the app's data. A new installation
/// has no such file, and so starts signed out.
package struct InstallationBound: SessionStorage {
    private let storage: any SessionStorage
    private let idFile: SessionFile

    package init(_ storage: any SessionStorage, directory: URL) {
        self.storage = storage
        idFile = SessionFile(url: directory.appendingPathComponent("installation"))
    }

    package func read() throws -> Data? {
        guard let id = try idFile.read(), let kept = try inKeychain(storage.read), kept.starts(with: id) else {
            return nil
        }
        return Data(kept.dropFirst(id.count))
    }

    package func write(_ data: Data?) throws {
        guard let data else {
            // Without its id the item is nobody's, which ends the session even if the Keychain cannot be written.
            do { try storage.write(nil) } catch { try idFile.write(nil) }
            return
        }
        let saved = try idFile.read()
        let id = saved ?? Data(UUID().uuidString.utf8)
        if saved == nil { try idFile.write(id) }
        try inKeychain { try storage.write(id + data) }
    }

    private func inKeychain<Result>(_ body: () throws -> Result) throws -> Result {
        do {
            return try body()
        } catch {
            throw PassKeyValueError(.keychainUnavailable, "The Keychain cannot be used now.", underlyingError: error)
        }
    }
}
