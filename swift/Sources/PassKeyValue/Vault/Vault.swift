import Observation

/// Holds the keys that encrypt an account's values, so that the server cannot read them. A web app's vault
/// opens the same values, with the same passkeys and the same recovery code.
///
/// Make it before any sign-in, whose prompt then unlocks it too. All vaults of one client are the same.
///
///     let vault = Vault(client)
///     let diary = Store<Note>(client, prefix: "diary/", vault: vault)
///     try await client.signUp("Me")
///     let code = try await vault.setUp()  // Show it now: it is never given again.
@MainActor @Observable
public final class Vault {
    let manager: KeyManager
    private let client: Client

    /// Which screen to show.
    public var status: VaultStatus { manager.report.status }
    /// The ids of the account's passkeys that can unlock the vault.
    public var passkeyIDs: [Passkey.ID] { manager.report.passkeyIDs }
    /// How many keys on the server this device has not opened, as after an account merge or an import. Their
    /// values are unreadable here until an unlock gets a passkey or a code that opens them.
    public var unopenedKeys: Int { manager.report.unopenedKeys }
    /// Whether to call ``newRecoveryCode(recoversAccount:)``: this device holds a key that no known code opens,
    /// or that an old code still opens.
    public var needsRecoveryCode: Bool { manager.report.needsRecoveryCode }
    /// Whether a code that the user has replaced still opens the vault. The device ends that as soon as it
    /// reaches the server. Meanwhile ``needsRecoveryCode`` is true too.
    public var olderCodeWorks: Bool { manager.report.olderCodeWorks }
    /// Whether the newest code has been given to ``confirmRecoveryCode(_:)``, on any device.
    public var isCodeConfirmed: Bool { manager.report.isCodeConfirmed }
    /// Why the keys cannot be read from the device or saved there. Unsaved keys last until the app quits.
    public var error: PassKeyValueError? { client.error }

    /// Makes the client's vault.
    public init(_ client: Client) {
        self.client = client
        manager = client.keyManager ?? KeyManager(connection: client.connection, authenticator: client.authenticator)
        client.keyManager = manager
    }

    /// Makes the key, and returns a recovery code. Show that now, because it is never given again.
    ///
    /// It may prompt for a passkey. It throws `vaultExists` if the account has a vault. After a `network`
    /// failure, call it again: while ``needsRecoveryCode`` is true, it makes a new code.
    ///
    /// - Parameters:
    ///   - startOver: For when every way in is lost. It adds a new key, and the old values stay unreadable.
    ///   - recoversAccount: Makes the code the account's too, in place of any other.
    public func setUp(startOver: Bool = false, recoversAccount: Bool = false) async throws -> String {
        try await unlocking { try await self.codes.setUp(startOver: startOver, recoversAccount: recoversAccount).text }
    }

    /// Prompts for a passkey. If that does not open the vault, it throws `vaultLocked` and says what to try.
    public func unlock() async throws {
        try await unlocking { try await self.manager.unlockWithPasskey() }
    }

    /// Unlocks with the recovery code, in any case and spacing. A wrong one throws `vaultLocked`.
    public func unlock(recoveryCode: String) async throws {
        let code = try RecoveryCode(typed: recoveryCode, orThrow: .vaultLocked)
        try await unlocking { try await self.manager.unlock(with: code) }
    }

    /// Forgets the signed-in account's keys on this device, at once and offline too. Unsent edits stay, encrypted. It
    /// throws if the keys could not be removed from the Keychain yet.
    public func lock() throws { try manager.lock() }

    /// Replaces the recovery code, and returns the new one. If it throws, the old one still opens the vault.
    ///
    /// - Parameter recoversAccount: Whether the new code opens the account. By default it does if the old one did.
    public func newRecoveryCode(recoversAccount: Bool? = nil) async throws -> String {
        try await manager.run { try await self.codes.replace(recoversAccount: recoversAccount).text }
    }

    /// Records that the user has saved the newest code. A wrong or an old one throws `invalidRequest`.
    public func confirmRecoveryCode(_ code: String) async throws {
        let code = try RecoveryCode(typed: code, orThrow: .invalidRequest)
        try await manager.run { try await self.codes.confirm(code) }
    }

    /// Returns what to store under `key`, which is the entry's whole key, with any prefix.
    public func encrypt(_ key: String, _ text: String) throws -> String {
        try requireCipher().encrypt(text, as: key.validKey())
    }

    /// Returns the text that ``encrypt(_:_:)`` was given. It throws `unreadable`, and says why, for a value that
    /// is plain, altered or another key's.
    public func decrypt(_ key: String, _ stored: String) throws -> String {
        try requireCipher().decrypt(stored, as: key.validKey())
    }

    private var codes: RecoveryCodes { RecoveryCodes(client: client, manager: manager) }

    private func requireCipher() throws -> Cipher {
        guard let cipher = manager.session.cipher else { throw manager.status.lockedError }
        return cipher
    }

    /// Runs a job that may unlock, and then waits for the stores, so that the app's next line finds them filled.
    private func unlocking<Result: Sendable>(_ job: @escaping @MainActor () async throws -> Result) async throws
        -> Result
    {
        let epoch = manager.session.keyEpoch
        let result = try await manager.run { [manager] in
            // The call may have waited in the queue, and a later lock must have the last word.
            guard epoch == manager.session.keyEpoch else { throw manager.status.lockedError }
            return try await job()
        }
        await manager.connection.withEachStore { await $0.catchUp() }
        return result
    }
}
