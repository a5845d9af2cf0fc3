// docs/vault-format.md defines the terms of this folder. Its rules use neither the disk nor the network, and
// pass the same cases as the JavaScript vault's.

import Foundation

/// An entry under `.vault/`.
struct VaultEntry: Codable, Equatable, Sendable {
    let key: String
    let value: String
}

/// A key that encrypts values, with what the device knows of it. It is saved, so the field names are fixed.
struct DataKey: Codable, Equatable, Sendable {
    /// Its name in slots and values. Ids are public, so an import can put other bytes under one.
    let id: String
    let bytes: Data
    /// Someone else may know any other key, so only an own key is written with or wrapped under.
    @Flag var isOwn = false
    /// Set from the key's creation until its set-up is known to have finished. Meanwhile it is unused.
    @Flag var isUnconfirmed = false
    /// Set from the key's creation until a recovery code for it has been returned to the app.
    @Flag var isCodeLost = false
    /// Whether the newest code could fail to open a key, or an older one still did, when last checked.
    @Flag var hasCodeFault = false
    /// Whether a code that the newest one replaces still had its slot, when last checked.
    @Flag var hasOlderCode = false
    var code: CodeRecord?
    /// The slots that a passkey has opened on this device, by the passkey's id.
    var passkeySlots: [String: VaultEntry] = [:]

    /// Identifies the key by its bytes, and reveals nothing of them.
    var fingerprint: String { Crypto.sha256(bytes).prefix(12).hex }

    func isSame(as other: DataKey) -> Bool { id == other.id && bytes == other.bytes }
}

/// A secret that opens slots.
struct UnlockSecret: Sendable {
    enum Kind: String { case passkey, code, key }

    let bytes: Data
    let kind: Kind
    /// The id of the passkey or the data key that it comes from.
    var ref: String?
}

extension UnlockSecret {
    init(_ key: DataKey) { self.init(bytes: key.bytes, kind: .key, ref: key.id) }
    init(_ code: RecoveryCode) { self.init(bytes: code.bytes, kind: .code) }
}

/// The secrets that a device holds for one account.
struct Keyring: Sendable {
    /// The data keys, by id.
    var keys: [String: DataKey] = [:]
    /// The secrets from this launch's passkey prompts. They are never saved.
    var passkeySecrets: [UnlockSecret] = []

    /// The keys that may be used, sorted by id.
    var usableKeys: [DataKey] { keys.values.filter { !$0.isUnconfirmed }.sorted { $0.id.sortsBefore($1.id) } }

    /// Rule 6: values are written with the own key that has the lowest id. Without one the vault is locked.
    var writingKey: DataKey? { usableKeys.first(where: \.isOwn) }

    /// Takes in the server's vault: opens what it can, remembers the newest codes, and notes their faults.
    mutating func review(_ vault: ServerVault, code: UnlockSecret? = nil) {
        openKeys(in: vault, code: code)
        rememberCodes(in: vault)
        markCodeFaults(in: vault)
    }
}
