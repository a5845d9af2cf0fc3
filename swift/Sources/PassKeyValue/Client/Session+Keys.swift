// The vault's keys, which the session keeps in its record.

extension Session {
    /// The signed-in account's cipher, while its vault is unlocked.
    var cipher: Cipher? { userID.flatMap(cipher) }

    /// The account whose vault is unlocked. One that is signing out keeps its keys until it has sent its edits.
    var unlockedAccount: String? { (userID ?? leavingUserID).flatMap { cipher(of: $0) == nil ? nil : $0 } }

    func cipher(of account: String) -> Cipher? { vault(of: account).flatMap { Cipher(Keyring(keys: $0.keys)) } }

    func vault(of account: String) -> SavedVault? { record.vaults?[account] }

    func save(_ vault: SavedVault, of account: String) { updateVaults { $0[account] = vault } }

    /// Changes the keys of an account whose vault the device has read. After a sign-out it does nothing.
    func updateKeys(of account: String, _ change: (inout [String: DataKey]) -> Void) {
        guard var vault = vault(of: account) else { return }
        change(&vault.keys)
        if Keyring(keys: vault.keys).writingKey != nil { vault.isAbsent = false }
        save(vault, of: account)
    }

    /// Gives an account the keys of those that it has absorbed. None stays behind, where a lock would miss it.
    func moveKeys(of absorbed: [String], to account: String) {
        updateVaults { vaults in
            for keys in absorbed.compactMap({ vaults.removeValue(forKey: $0)?.keys }) where !keys.isEmpty {
                vaults[account, default: SavedVault()].keys.merge(keys) { kept, _ in kept }
            }
        }
    }

    /// Locks the signed-in account's vault. It throws if the keys may be left on the device.
    func forgetKeys() throws {
        try requireRead()
        lockCount += 1
        if let userID { updateKeys(of: userID) { $0 = [:] } }
        publishKeys()
        if let error { throw error }
    }

    func publishKeys() {
        let data = localData
        if data.isLoaded { applyEvents(to: data) }
        for observer in observers.all { observer.keysDidChange() }
    }

    func updateVaults(_ change: (inout [String: SavedVault]) -> Void) {
        let before = record.vaults ?? [:]
        var vaults = before
        change(&vaults)
        guard vaults != before else { return }
        update { $0.vaults = vaults }
        publishKeys()
    }
}
