// The ways to unlock a vault. Each is a job.

import Foundation

extension KeyManager {
    /// Unlocks with what a ceremony's passkey has given, and adds or deletes slots to fit the passkeys.
    func passkeysDidChange() async {
        do { try await run { try await self.promptAgainIfNeeded(self.refresh()) } } catch { resume() }
    }

    /// Prompts for a passkey, and throws unless the vault is then unlocked.
    func unlockWithPasskey() async throws {
        let epoch = session.keyEpoch
        let vault = try await refresh()
        guard status != .absent, epoch == session.keyEpoch else { throw status.lockedError }
        let hasSecret = try await prompt(for: vault)
        try await refresh()
        guard status == .unlocked else {
            let cause =
                hasSecret
                ? "This passkey does not open your data here" : "This passkey or device cannot unlock encrypted data"
            throw PassKeyValueError(.vaultLocked, "\(cause). Try another passkey, or your recovery code.")
        }
        await promptAgainIfNeeded(vault)
    }

    /// Tries a recovery code, and throws unless the vault is then unlocked.
    func unlock(with code: RecoveryCode) async throws {
        let epoch = session.keyEpoch
        let vault = try await refresh(code: UnlockSecret(code))
        guard epoch == session.keyEpoch else { throw status.lockedError }
        let isOpening = !vault.slots.opened(by: UnlockSecret(code)).isEmpty
        if isOpening, status == .unlocked { return await promptAgainIfNeeded(vault) }
        let reason =
            if vault.items.isEmpty, session.usesToken {
                "This token reaches no vault. Its prefix may leave out .vault/."
            } else if !isOpening {
                "This is not the newest recovery code of this account. Check it, or try a passkey."
            } else if vault.listings.isEmpty {
                "Unlock your data once in the web app. After that, this code works here too."
            } else {
                "This code opens only imported data, as far as this device can tell. Unlock with this account's own passkey or code too."
            }
        throw PassKeyValueError(.vaultLocked, reason)
    }

    /// Prompts for one of these passkeys, or any of the account's, and returns whether it gave a secret. The
    /// server need not check the signature, because a wrong secret unwraps nothing.
    @discardableResult
    func prompt(for vault: ServerVault, among passkeyIDs: [String]? = nil) async throws -> Bool {
        guard let authenticator, let profile = vault.profile else { return false }
        let allowed = (passkeyIDs ?? profile.passkeys.map(\.id)).map {
            JSON(["id": JSON($0), "type": JSON("public-key")])
        }
        let options = JSON([
            "challenge": JSON(Data.random(count: 32).base64URL), "rpId": JSON(profile.rpID),
            // Only a prompt that verifies the user gives the secret, and some skip that unless it is required.
            "allowCredentials": .array(allowed), "userVerification": JSON("required"),
        ])
        let epoch = session.keyEpoch
        let credential = try await authenticator.prompt(PasskeyOutput.requested(in: options), isRegistration: false)
        // The user has locked the vault or signed out meanwhile, and that has the last word.
        guard epoch == session.keyEpoch else { throw PassKeyValueError.promptCancelled }
        let output = PasskeyOutput(credential, options: options)
        collect(output, for: vault.userID)
        return output.secret != nil
    }

    /// Prompts once more for a new passkey that gave no secret on creation, so that it gets a slot.
    private func promptAgainIfNeeded(_ vault: ServerVault) async {
        guard status == .unlocked, let passkey = passkeyWithoutSecret, passkey.supportsPRF,
            vault.hasPasskey(passkey.passkeyID)
        else { return }
        passkeyWithoutSecret = nil
        // If the user declines, the passkey gets its slot when it next signs in on an unlocked device.
        if (try? await prompt(for: vault, among: [passkey.passkeyID])) == true { _ = try? await refresh() }
    }
}
