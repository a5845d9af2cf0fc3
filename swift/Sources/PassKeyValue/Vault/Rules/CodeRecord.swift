// A device does not keep the recovery code, so it cannot open a code's slot to see that it is sound. A code
// record says which slot is the newest code's, in a form that the data key authenticates.

import Foundation

/// A data key's newest recovery code. The server has it as an entry, and a device saves it with the key.
struct CodeRecord: Codable, Equatable, Sendable {
    /// Why a device cannot vouch for a record, which then never goes to the server.
    enum Doubt: String, Codable {
        /// The server had no record, so this was made of the only code's slot that it had.
        case assumed
        /// An unknown code has taken this one's place, and the user may have kept either.
        case displaced
    }

    /// A device that has missed more codes than this cannot tell which is newer, and asks for a new one.
    fileprivate static let maxReplaced = 32

    var slot: VaultEntry
    /// The entry keys of the slots of earlier codes, oldest first.
    var replaces: [String] = []
    /// Whether the user has typed the code back.
    var isConfirmed = false
    var doubt: Doubt?
}

extension DataKey {
    /// The entry key of its code record.
    var recordName: String { .vaultPrefix + "code." + id }

    /// The entry that holds ``code``.
    var recordEntry: VaultEntry? {
        guard let content = try? code.map(JSONEncoder().encode) else { return nil }
        return VaultEntry(key: recordName, value: JWE.seal(content, with: Crypto.derive(bytes, recordName)))
    }
}

extension ServerVault {
    /// Returns the server's record for a key, if it has one that is sound.
    func record(of key: DataKey) -> CodeRecord? {
        guard
            let content = items[key.recordName].flatMap({ JWE($0.value) })?.open(
                with: Crypto.derive(key.bytes, key.recordName)),
            var record = try? ValueCoding.decode(CodeRecord.self, from: content),
            // A record may come from an export, so it must not be able to name any entry but a slot of its key.
            Slot(record.slot)?.keyID == key.id
        else { return nil }
        record.doubt = nil
        return record
    }

    /// Makes the record of a code that replaces every other that the device or the server knows of.
    func newRecord(of key: DataKey, slot: VaultEntry) -> CodeRecord {
        let earlier = [record(of: key), key.code].compactMap { $0 }
        var seen: Set = [slot.key]
        let replaces = (earlier.flatMap(\.replaces) + codeSlots(of: key).map(\.key) + earlier.map(\.slot.key))
            .filter { seen.insert($0).inserted }
        return CodeRecord(slot: slot, replaces: replaces.suffix(CodeRecord.maxReplaced))
    }

    /// Returns the key with what the server says of its code taken in.
    func withNewestCode(_ key: DataKey) -> DataKey {
        guard var code = Self.newer(key.code, record(of: key)) ?? recordOfOnlyCode(of: key) else { return key }
        if items[code.slot.key] == nil, codeSlots(of: key).contains(where: { !code.replaces.contains($0.key) }) {
            code.doubt = .displaced
        }
        var key = key
        // The code that this device never returned may since have been replaced on another.
        (key.code, key.isCodeLost) = (code, key.isCodeLost && !code.isConfirmed && code.replaces.isEmpty)
        return key
    }

    /// Returns the slot of a key's newest code, and its record if the server's is out of date.
    func entriesOfCode(of key: DataKey) -> [VaultEntry] {
        guard let code = key.code, code.doubt != .displaced else { return [] }
        // An assumed slot may itself be damaged, so it overwrites nothing.
        guard code.doubt == nil else { return items[code.slot.key] == nil ? [code.slot] : [] }
        if let stored = record(of: key) {
            let isSame = stored.slot.key == code.slot.key
            // Neither code is known to be the newer, so two devices would overwrite each other for ever.
            if !isSame, !code.replaces.contains(stored.slot.key) { return [] }
            if isSame, stored.isConfirmed == code.isConfirmed { return [code.slot] }
        }
        return [code.slot, key.recordEntry].compactMap { $0 }
    }

    /// Whether a key has its newest code's slot on the server, and no slot of another code.
    func hasOnlyNewestCode(of key: DataKey) -> Bool {
        guard let code = key.code, code.doubt != .displaced, has(code.slot) else { return false }
        return codeSlots(of: key).allSatisfy {
            $0.key == code.slot.key || (isFromExport($0) && !code.replaces.contains($0.key))
        }
    }

    /// Returns the slots of the codes that a key's newest code replaces, if the server has that one's.
    func replacedSlots(of key: DataKey) -> [Slot] {
        guard let code = key.code, code.doubt == nil, has(code.slot) else { return [] }
        return codeSlots(of: key).filter { code.replaces.contains($0.key) }
    }

    /// Chooses between the device's record and the server's. If neither replaces the other, the device's stays.
    private static func newer(_ onDevice: CodeRecord?, _ stored: CodeRecord?) -> CodeRecord? {
        guard let onDevice, var stored else { return onDevice ?? stored }
        if stored.replaces.contains(onDevice.slot.key) { return stored }
        guard stored.slot.key == onDevice.slot.key, onDevice.doubt != .displaced else { return onDevice }
        stored.isConfirmed = stored.isConfirmed || onDevice.isConfirmed
        return stored
    }

    private func recordOfOnlyCode(of key: DataKey) -> CodeRecord? {
        let all = codeSlots(of: key)
        let slots = all.count > 1 ? all.filter { !isFromExport($0) } : all
        return slots.count == 1 ? CodeRecord(slot: slots[0].entry, doubt: .assumed) : nil
    }

    private func isFromExport(_ slot: Slot) -> Bool { slot.owner != nil && !isThisAccount(slot.owner) }
}
