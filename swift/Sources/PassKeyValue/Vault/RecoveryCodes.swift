/// Makes a vault's first recovery code along with its key, replaces the code, and confirms it. Each is a job
/// of the key manager's.
@MainActor
struct RecoveryCodes {
    let client: Client
    let manager: KeyManager

    /// Makes a data key, with a slot for a new recovery code and one for each passkey that has a secret.
    func setUp(startOver: Bool, recoversAccount: Bool) async throws -> RecoveryCode {
        let epoch = manager.session.keyEpoch
        let vault = try await manager.refresh(searchAgain: true)
        if !startOver {
            // An earlier call reached the server but lost its answer, so only the code is still missing.
            if keyring(of: vault).needsRecoveryCode {
                return try await replace(recoversAccount: recoversAccount ? true : nil)
            }
            guard manager.status == .absent else { throw PassKeyValueError.vaultExists }
        }
        func secrets() -> [UnlockSecret] { keyring(of: vault).passkeySecrets.filter { vault.hasPasskey($0.ref) } }
        let lacksPRF = manager.passkeyWithoutSecret.map { !$0.supportsPRF && vault.hasPasskey($0.passkeyID) } ?? false
        if secrets().isEmpty, !lacksPRF { try await manager.prompt(for: vault) }

        var (key, code) = (DataKey.random(), RecoveryCode())
        let slot = vault.newSlot(of: key, for: code)
        key.code = vault.newRecord(of: key, slot: slot)
        if recoversAccount { try await offerToAccount(code, slot: slot, in: vault) }
        guard manager.session.userID == vault.userID else { throw PassKeyValueError.accountChanged }
        guard manager.session.keyEpoch == epoch else { throw manager.status.lockedError }

        // The batch replaces what an unfinished set-up left. With nothing left, it checks that the marker is
        // absent, so that of two devices that set up at once only one succeeds.
        let unfinished = keyring(of: vault).unfinishedSlots(in: vault)
        let leftOver =
            unfinished.map(\.key) + vault.listings.filter { unfinished.map(\.keyID).contains($0.keyID) }.map(\.key)
        let batch = VaultBatch(
            unchanged: leftOver.isEmpty && !startOver ? [ServerVault.marker.key] : leftOver,
            set: [slot, vault.newListing(of: key), ServerVault.marker] + secrets().map { key.newSlot(under: $0) },
            delete: leftOver)
        // The key is saved first, so that a lost answer cannot leave a vault whose key nobody holds.
        var unconfirmed = key
        (unconfirmed.isUnconfirmed, unconfirmed.isCodeLost) = (true, true)
        manager.session.updateKeys(of: vault.userID) { $0[key.id] = unconfirmed }
        do {
            try await writeCodeSlots(batch, after: vault)
        } catch let error as PassKeyValueError where error.code == "revision_mismatch" {
            throw PassKeyValueError.vaultExists
        }
        if recoversAccount { await endOlderAccountCodes(than: code, slot: slot, in: vault) }
        saveNewCodes(of: [key], in: vault)
        await refreshQuietly()
        return code
    }

    /// Gives every key that this device holds a slot for a new code, and deletes their old code slots.
    func replace(recoversAccount: Bool?) async throws -> RecoveryCode {
        let (vault, code) = (try await requireUnlocked(), RecoveryCode())
        let old = keyring(of: vault).usableKeys.flatMap(vault.codeSlots).map(\.key)
        let changed = keyring(of: vault).usableKeys.map { key in
            var key = key
            key.code = vault.newRecord(of: key, slot: vault.newSlot(of: key, for: code))
            key.hasOlderCode = !vault.codeSlots(of: key).isEmpty
            return key
        }
        let records = changed.compactMap(\.code)
        // After a rollback, or a replacement with a token, the account's code is one whose slot has gone.
        let hadBothJobs = (old + records.flatMap(\.replaces)).contains(where: vault.accountCodes.vaultSlots.contains)
        let hasBothJobs = recoversAccount ?? hadBothJobs
        let api = manager.api(of: vault.userID)
        if hasBothJobs {
            try await offerToAccount(code, slot: records[0].slot, in: vault)
        } else if hadBothJobs {
            try await client.withProof { try await api.deleteAccountCode() }
        }

        // Two batches are used. With one, a lost answer would delete the old code and hide the new one.
        try await writeCodeSlots(VaultBatch(set: records.map(\.slot)), after: vault)
        if hasBothJobs { await endOlderAccountCodes(than: code, slot: records[0].slot, in: vault) }
        saveNewCodes(of: changed, in: vault)
        // If this fails, a refresh finishes the job from the saved records.
        let recorded = changed.filter(vault.needsRecord).compactMap(\.recordEntry)
        try? await api.write(VaultBatch(set: recorded, delete: old), after: vault)
        await refreshQuietly()
        return code
    }

    /// Records that the user has the newest code, or throws if this is not it.
    func confirm(_ code: RecoveryCode) async throws {
        let vault = try await requireUnlocked()
        guard let (confirmed, duplicates) = keyring(of: vault).confirmation(of: UnlockSecret(code), in: vault) else {
            throw PassKeyValueError(
                .invalidRequest, "This is not the newest recovery code of this account. Check it, or make a new one.")
        }
        let batch = VaultBatch(
            unchanged: confirmed.map(\.recordName), set: confirmed.compactMap(\.recordEntry), delete: duplicates)
        do {
            try await manager.api(of: vault.userID).write(batch, after: vault)
        } catch let error as PassKeyValueError where error.code == "revision_mismatch" {
            // Another device has written a record meanwhile, perhaps of a newer code.
            return try await confirm(code)
        }
        saveNewCodes(of: confirmed, in: vault)
        await refreshQuietly()
    }

    private func keyring(of vault: ServerVault) -> Keyring { manager.keyring(of: vault.userID) }

    private func requireUnlocked() async throws -> ServerVault {
        let vault = try await manager.refresh()
        guard keyring(of: vault).writingKey != nil else { throw manager.status.lockedError }
        return vault
    }

    /// Lets a new code open the account, beside the earlier one. It comes before the code's slot is written, so
    /// that a failure leaves the earlier code with both its jobs.
    private func offerToAccount(_ code: RecoveryCode, slot: VaultEntry, in vault: ServerVault) async throws {
        try await client.withProof {
            try await manager.api(of: vault.userID).putAccountCode(code, slot: slot, isPending: true)
        }
    }

    /// If this fails, the next refresh reports `needsRecoveryCode`.
    private func endOlderAccountCodes(than code: RecoveryCode, slot: VaultEntry, in vault: ServerVault) async {
        try? await retryingOutages {
            try await client.withProof {
                try await manager.api(of: vault.userID).putAccountCode(code, slot: slot, isPending: false)
            }
        }
    }

    /// After a failure it reads the slots back, because only the answer may be lost.
    private func writeCodeSlots(_ batch: VaultBatch, after vault: ServerVault) async throws {
        do {
            try await manager.api(of: vault.userID).write(batch, after: vault)
        } catch {
            guard batch.set.allSatisfy(try await manager.refresh().has) else { throw error }
        }
    }

    /// Saves keys whose newest code has changed, unless the user has locked or signed out meanwhile.
    private func saveNewCodes(of changed: [DataKey], in vault: ServerVault) {
        manager.session.updateKeys(of: vault.userID) { keys in
            for var key in changed where keys[key.id] != nil {
                (key.isCodeLost, key.hasCodeFault) = (false, false)
                keys[key.id] = key
            }
        }
    }

    /// A new code is in force, so the app must get it whatever else fails. The background repeats what does.
    private func refreshQuietly() async {
        _ = try? await manager.refresh()
        manager.resume()
    }
}
