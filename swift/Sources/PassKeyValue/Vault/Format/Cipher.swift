import Foundation

/// Encrypts with a vault's writing key, and decrypts with any of its keys: values for the server, and rows
/// for the device's file.
struct Cipher: Equatable, Sendable {
    private struct Key: Equatable {
        let id: String
        let fingerprint: String
        let forValues: Data
        let forRows: Data

        init(_ key: DataKey) {
            (id, fingerprint) = (key.id, key.fingerprint)
            (forValues, forRows) = (Crypto.derive(key.bytes, "values"), Crypto.derive(key.bytes, "device rows"))
        }
    }

    private let writing: Key
    private let keys: [Key]

    /// Tells this set of keys from another.
    var fingerprints: String { keys.map(\.fingerprint).joined(separator: " ") }

    /// Returns `nil` if the vault is locked.
    init?(_ keyring: Keyring) {
        guard let writing = keyring.writingKey else { return nil }
        self.writing = Key(writing)
        keys = keyring.usableKeys.map(Key.init)
    }

    /// Returns the id of the data key that a stored value names, if it looks encrypted.
    static func keyID(of stored: String) -> String? {
        JWE(stored).flatMap { $0.header["key"]?.string == nil ? nil : $0.header["kid"]?.string }
    }

    /// Whether a value is encrypted with a data key that this lacks.
    func lacksKey(of stored: String) -> Bool {
        Self.keyID(of: stored).map { id in !keys.contains { $0.id == id } } ?? false
    }

    /// Encrypts a value. The header names its entry's key, so that it cannot be moved to another.
    func encrypt(_ text: String, as key: String) -> String {
        JWE.seal(Data(text.utf8), with: writing.forValues, header: ["kid": writing.id, "key": key])
    }

    /// Decrypts a value, or throws `unreadable` with the reason.
    func decrypt(_ stored: String, as key: String) throws -> String {
        func unreadable(_ reason: String) -> PassKeyValueError {
            PassKeyValueError(.unreadable, "This value \(reason).")
        }
        guard let value = JWE(stored), let id = value.header["kid"]?.string, let writtenAs = value.header["key"]?.string
        else { throw unreadable("is not encrypted") }
        guard key.mayHoldValue(writtenAs: writtenAs) else { throw unreadable("was encrypted for another entry") }
        guard let dataKey = keys.first(where: { $0.id == id }) else {
            throw unreadable("was encrypted with a key that this device does not hold")
        }
        guard let content = value.open(with: dataKey.forValues) else {
            throw unreadable("has been altered, or is in a newer format")
        }
        return String(decoding: content, as: UTF8.self)
    }

    /// Encrypts a row of the device's file. No other program reads those, so they need no header.
    func seal(row: Data) -> Data { Crypto.seal(row, key: writing.forRows) }

    /// Returns `nil` unless one of the keys has sealed the row.
    func open(row: Data) -> Data? {
        for key in keys { if let content = Crypto.open(row, key: key.forRows) { return content } }
        return nil
    }
}

extension String {
    /// Each account merge may have put a conflict prefix before a value's key, and then cut it to the limit.
    fileprivate func mayHoldValue(writtenAs: String) -> Bool {
        if self == writtenAs { return true }
        var rest = self
        while let next = rest.afterConflictPrefix {
            rest = next
            var moved = (String(decoding: utf8.dropLast(rest.utf8.count), as: UTF8.self) + writtenAs).unicodeScalars
            var count = moved.reduce(0) { $0 + UTF8.width($1) }
            while count > Self.maxKeyBytes { count -= UTF8.width(moved.removeLast()) }
            if (try? String(moved).validKey()) == self { return true }
        }
        return false
    }
}
