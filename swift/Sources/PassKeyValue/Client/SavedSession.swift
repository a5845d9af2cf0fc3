import Foundation

/// Reads and saves a session's record, and knows whether that has worked.
@MainActor
struct SavedSession {
    /// Whether the record in memory is the one that counts. Until then, a save would overwrite an unknown one.
    private(set) var isRead = false
    /// Why the record could not be read or saved.
    private(set) var error: PassKeyValueError?
    /// Whether the storage still has a session that has ended here, so that the next launch would be signed in.
    private(set) var hasStaleSession = false

    private let storage: any SessionStorage
    private let lock: DirectoryLock?

    init(_ storage: any SessionStorage, directory: URL?) {
        self.storage = storage
        lock = directory.map(DirectoryLock.shared)
    }

    /// Returns the saved record, or a new one if there is none. It returns `nil` if it cannot tell.
    mutating func read() -> SessionRecord? {
        do {
            try lock?.acquire()
            let saved = try storage.read().map { try JSONDecoder().decode(SessionRecord.self, from: $0) }
            var record = saved ?? SessionRecord()
            // A copy of the directory is another device, or the two would share their writers.
            if ![nil, storage.identity].contains(record.storageIdentity) { record.deviceID = .randomID() }
            record.storageIdentity = storage.identity
            (isRead, error) = (true, nil)
            // The device's id must outlast this launch, because a guest's writer has it too.
            if record != saved { save(record) }
            return record
        } catch let cause as DecodingError {
            error = PassKeyValueError(
                .storageDamaged, "The saved sign-in is damaged. Sign in again.", underlyingError: cause)
        } catch let cause {
            error = Self.describe(cause, as: "The saved sign-in cannot be read now.")
        }
        return nil
    }

    mutating func save(_ record: SessionRecord) {
        isRead = true
        do {
            try storage.write(JSONEncoder().encode(storage.keepsKeys ? record : record.withoutKeys))
            (error, hasStaleSession) = (nil, false)
        } catch let cause {
            error = Self.describe(cause, as: "The sign-in cannot be saved on this device.")
        }
    }

    /// Saves a record in which nobody is signed in. On a full disk the session can still be removed, and must be.
    mutating func saveSignedOut(_ record: SessionRecord) {
        save(record)
        hasStaleSession = error != nil && (try? storage.write(nil)) == nil
    }

    private static func describe(_ cause: any Error, as reason: String) -> PassKeyValueError {
        cause as? PassKeyValueError ?? PassKeyValueError(.storageFailed, reason, underlyingError: cause)
    }
}
