// What the vault says of its keys and the ways to them.

extension Keyring {
    var needsRecoveryCode: Bool { keysIfUnlocked.contains { $0.isCodeLost || $0.hasCodeFault || $0.hasOlderCode } }
    var olderCodeWorks: Bool { keysIfUnlocked.contains(where: \.hasOlderCode) }

    var isCodeConfirmed: Bool {
        writingKey != nil
            && usableKeys.allSatisfy { !$0.isOwn || ($0.code?.isConfirmed == true && $0.code?.doubt == nil) }
    }

    /// Counts the keys that have a slot or a listing on the server, and are not in the keyring.
    func countUnopenedKeys(in vault: ServerVault) -> Int {
        Set(vault.slots.map(\.keyID) + vault.listings.map(\.keyID)).subtracting(keys.keys).count
    }

    /// Sets each key's `hasCodeFault` and `hasOlderCode` as the server's vault shows them.
    mutating func markCodeFaults(in vault: ServerVault) {
        let all = usableKeys
        for key in all {
            // After an account merge either account's code may be the newest, so each must lead to every key.
            let hasAccountsCode = key.isOwn || vault.codeSlots(of: key).contains { vault.isThisAccount($0.owner) }
            let reached = hasAccountsCode ? vault.slots.keys(reachedFrom: [key]) : all
            keys[key.id]?.hasCodeFault =
                all.contains { !reached.contains(where: $0.isSame) }
                || (key.isOwn && (!vault.hasOnlyNewestCode(of: key) || vault.hasAccountFault(key.code)))
            keys[key.id]?.hasOlderCode = !vault.replacedSlots(of: key).isEmpty
        }
    }

    private var keysIfUnlocked: [DataKey] { writingKey == nil ? [] : usableKeys }
}

extension ServerVault {
    /// Whether the newest code should be the account's only one, and is not.
    fileprivate func hasAccountFault(_ newest: CodeRecord?) -> Bool {
        guard let newest else { return false }
        return accountCodes.unsettledSlots.contains(newest.slot.key)
            || accountCodes.vaultSlots.contains(where: newest.replaces.contains)
    }
}
