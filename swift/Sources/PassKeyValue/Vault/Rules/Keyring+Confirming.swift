// What it changes when the user types a recovery code back.

extension Keyring {
    /// Returns the keys with their confirmed records, and the entry keys of needless slots of the same code.
    /// It returns `nil` unless the typed code is the newest of one of the keys.
    func confirmation(of typed: UnlockSecret, in vault: ServerVault) -> (confirmed: [DataKey], duplicates: [String])? {
        let opened = vault.slots.opened(by: typed)
        var (confirmed, duplicates, isNewest) = ([DataKey](), [String](), false)
        for var key in usableKeys where vault.needsRecord(of: key) {
            let slots = opened.filter { $0.key.isSame(as: key) }.map(\.slot.entry)
            if !key.isOwn { key.code = vault.record(of: key) }
            if let code = vault.recordOfTypedCode(of: key, slots: slots) {
                (key.code, isNewest) = (code, true)
                duplicates += slots.map(\.key).filter { $0 != code.slot.key }
            }
            // After an account merge each own key has a code, and any one of them opens all the keys.
            guard let code = key.code, code.doubt != .displaced else { continue }
            key.code = CodeRecord(slot: code.slot, replaces: code.replaces, isConfirmed: true)
            confirmed.append(key)
        }
        return isNewest ? (confirmed, duplicates) : nil
    }
}

extension ServerVault {
    /// A listed key that is only read here is an own key on other devices, which need its record.
    func needsRecord(of key: DataKey) -> Bool { key.isOwn || lists(key) }

    /// Returns the record for a typed code that has opened these slots of a key, unless it is an old code. If
    /// the device does not know the newest code, the one that the user has becomes it.
    fileprivate func recordOfTypedCode(of key: DataKey, slots: [VaultEntry]) -> CodeRecord? {
        if let code = key.code, code.doubt != .displaced {
            return slots.contains { $0.key == code.slot.key } ? code : nil
        }
        return slots.first { key.code?.replaces.contains($0.key) != true }.map { newRecord(of: key, slot: $0) }
    }
}
