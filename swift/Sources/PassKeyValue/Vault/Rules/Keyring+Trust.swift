// The trust rules: which keys are the account's own, and what only an own key may be used for. They keep
// out someone who gets the user to import an export, and who knows its code and can read the database.
// docs/vault-format.md states them under the same numbers. Its rule for unlisted keys is left out.

extension Keyring {
    /// Adds all that the passkeys, the code or the keys open. A key that this device made is own already (rule 1).
    mutating func openKeys(in vault: ServerVault, code: UnlockSecret?) {
        keys = keys.filter { $0.value.isOwn || !vault.listsNamesake(of: $0.value) }

        // Rule 2: only someone who has one of the account's passkeys can make a slot that it opens.
        for (key, slot) in passkeySecrets.flatMap(vault.slots.opened) { addOwn(key, passkeySlot: slot) }

        // Rules 3 and 4: a code may be a stranger's, so opening a key is not enough.
        let openedByCode = code.map(vault.slots.opened) ?? []
        let (isLocked, hasMerged) = (writingKey == nil, vault.profile?.mergedFrom.isEmpty == false)
        for (key, slot) in openedByCode where vault.lists(key) {
            if isLocked ? slot.owner != nil : hasMerged && vault.isThisAccount(slot.owner) { addOwn(key) }
        }

        // Rule 5: every other key is for reading.
        for key in vault.slots.keys(reachedFrom: keys.values + openedByCode.map(\.key)) {
            if keys[key.id] == nil, !vault.listsNamesake(of: key) { keys[key.id] = key }
        }
    }

    /// Rule 7: each passkey gets a slot for each own key, and each own key wraps every other key. Returns
    /// those that the vault lacks, even with `added`.
    func missingSlots(in vault: ServerVault, added: [VaultEntry]) -> [VaultEntry] {
        let (all, own) = (usableKeys, usableKeys.filter(\.isOwn))
        let wanted =
            passkeySecrets.filter { vault.hasPasskey($0.ref) }.map { ($0, own) }
            + own.map { key in (UnlockSecret(key), all.filter { $0.id != key.id }) }
        var missing: [VaultEntry] = []
        for (secret, keys) in wanted {
            // The new slots count too, because one passkey may be in the keyring twice.
            let opened = (vault.slots + (added + missing).compactMap(Slot.init)).opened(by: secret).map(\.key)
            missing += keys.filter { !opened.contains(where: $0.isSame) }.map { $0.newSlot(under: secret) }
        }
        return missing
    }

    private mutating func addOwn(_ opened: DataKey, passkeySlot: Slot? = nil) {
        var key = keys[opened.id].flatMap { $0.isOwn ? $0 : nil } ?? opened
        guard key.isSame(as: opened) else { return }
        (key.isOwn, key.isUnconfirmed) = (true, false)
        if let id = passkeySlot?.ref, key.passkeySlots[id] == nil { key.passkeySlots[id] = passkeySlot?.entry }
        keys[key.id] = key
    }
}

extension ServerVault {
    /// Rule 8: a code gets a slot for every key, but only an own key's slot names an owner.
    func newSlot(of key: DataKey, for code: RecoveryCode) -> VaultEntry {
        key.newSlot(under: UnlockSecret(code), owner: key.isOwn ? userID : nil)
    }

    /// Whether a key has the id of a listed key but other bytes. Holding it would hide the listed one.
    fileprivate func listsNamesake(of key: DataKey) -> Bool {
        listings.contains { $0.keyID == key.id } && !listings.contains { $0.names(key) }
    }
}
