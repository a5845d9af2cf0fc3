// Keeps every way into the vault working: what a device remembers, and what it then writes.

extension Keyring {
    /// Gives each own key the record of its newest code.
    mutating func rememberCodes(in vault: ServerVault) {
        for var key in keys.values where key.isOwn {
            // A set-up whose answer was lost has finished if a passkey can open its key.
            if vault.slots.contains(where: { $0.keyID == key.id && $0.kind == .passkey }) { key.isUnconfirmed = false }
            if !key.isUnconfirmed { keys[key.id] = vault.withNewestCode(key) }
        }
    }

    /// Plans the batch that puts back what the server has lost, adds the slots that the keys lack, and deletes
    /// those of deleted passkeys and replaced codes.
    func repair(of vault: ServerVault) -> VaultBatch {
        guard writingKey != nil else { return VaultBatch() }
        let keys = usableKeys
        var wanted = vault.items[ServerVault.marker.key] == nil ? [ServerVault.marker] : []
        for key in keys where key.isOwn {
            wanted += [vault.newListing(of: key)] + key.passkeySlots.filter { vault.hasPasskey($0.key) }.values
            wanted += vault.entriesOfCode(of: key)
        }
        let lost = wanted.filter { !vault.has($0) }
        // Another device may replace the code meanwhile, and the old one must then stay deleted.
        var batch = VaultBatch(
            unchanged: lost.isEmpty ? [] : keys.map(\.recordName), set: lost + missingSlots(in: vault, added: lost))

        for key in keys {
            let replaced = vault.replacedSlots(of: key).map(\.key)
            if let code = key.code, !replaced.isEmpty { batch.unchanged.append(code.slot.key) }
            batch.delete += replaced

            let slots = vault.slots.filter { $0.keyID == key.id }
            let orphans = slots.filter { $0.kind == .passkey && !vault.hasPasskey($0.ref) }.map(\.key)
            // The key must keep a slot that a user can open: keys wrapped only under each other are lost.
            let remaining = slots.first { $0.kind == .code || ($0.kind == .passkey && vault.hasPasskey($0.ref)) }
            // A token cannot list the passkeys, and so cannot tell which were deleted.
            guard vault.profile != nil, !orphans.isEmpty, let remaining else { continue }
            batch.unchanged.append(remaining.key)
            batch.delete += orphans.filter { !lost.map(\.key).contains($0) }
        }
        return batch
    }

    /// Returns the slots left by a set-up of this device whose answer was lost, if they are only for its code.
    /// That code was never shown, so nobody can have used the key, and it may be replaced.
    func unfinishedSlots(in vault: ServerVault) -> [Slot] {
        vault.slots.filter { keys[$0.keyID]?.isUnconfirmed == true }
    }
}
