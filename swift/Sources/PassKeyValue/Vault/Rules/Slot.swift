import Foundation

/// An entry that holds a data key, wrapped under one secret. Its header may be forged until it is opened.
struct Slot {
    let entry: VaultEntry
    /// The id of the data key that it holds.
    let keyID: String
    let kind: UnlockSecret.Kind?
    let ref: String?
    /// For a code's slot: the account whose own key it holds.
    let owner: String?

    var key: String { entry.key }

    /// Returns `nil` unless the entry's key is `.vault/<keyID>/<slotID>`.
    init?(_ entry: VaultEntry) {
        let parts = (entry.key.after(prefix: .vaultPrefix) ?? "").fields(separatedBy: "/")
        guard parts.count > 1, (1...100).contains(parts[0].utf16.count), !parts[1].isEmpty else { return nil }
        let header = JWE(entry.value)?.header
        (self.entry, keyID) = (entry, parts[0])
        kind = header?["by"]?.string.flatMap(UnlockSecret.Kind.init)
        (ref, owner) = (header?["ref"]?.string, header?["owner"]?.string)
    }
}

/// A data key, and the slot that it came out of.
typealias OpenedSlot = (key: DataKey, slot: Slot)

extension DataKey {
    /// Makes an own key that nothing has used yet.
    static func random() -> DataKey { DataKey(id: Data.random(count: 12).hex, bytes: .random(count: 32), isOwn: true) }

    /// Wraps the key under a secret. Each slot gets a new id, so that none is ever overwritten.
    func newSlot(under secret: UnlockSecret, owner: String? = nil) -> VaultEntry {
        let name = .vaultPrefix + id + "/" + Data.random(count: 12).hex
        let value = JWE.seal(
            bytes, with: Crypto.derive(secret.bytes, name),
            header: ["by": secret.kind.rawValue, "ref": secret.ref, "owner": owner])
        return VaultEntry(key: name, value: value)
    }
}

extension [Slot] {
    /// Tries a secret on the slots.
    func opened(by secret: UnlockSecret) -> [OpenedSlot] {
        filter { $0.kind == secret.kind && ($0.kind == .code || $0.ref == secret.ref) }.compactMap { slot in
            let bytes = JWE(slot.entry.value)?.open(with: Crypto.derive(secret.bytes, slot.key))
            guard let bytes, bytes.count == 32 else { return nil }
            return (DataKey(id: slot.keyID, bytes: bytes), slot)
        }
    }

    /// Returns these keys, and every key that is wrapped under one of them, however deeply.
    func keys(reachedFrom keys: [DataKey]) -> [DataKey] {
        var (reached, index) = (keys, 0)
        while index < reached.count {
            for (key, _) in opened(by: UnlockSecret(reached[index])) where !reached.contains(where: key.isSame) {
                reached.append(key)
            }
            index += 1
        }
        return reached
    }
}
