import Observation

/// Keeps the signed-in account's keys and its slots on the server in step. A client has at most one, which
/// all of its vaults and encrypted stores share.
@MainActor @Observable
final class KeyManager: SessionObserver {
    /// What the app is told.
    struct Report: Equatable {
        var status = VaultStatus.loading
        var passkeyIDs: [String] = []
        var unopenedKeys = 0
        var needsRecoveryCode = false
        var olderCodeWorks = false
        var isCodeConfirmed = false
    }

    private(set) var report = Report()
    /// Why the vault could not be read from the server, until it can.
    @ObservationIgnored private(set) var syncError: PassKeyValueError?
    /// The passkey that was last used, if it gave no secret.
    @ObservationIgnored var passkeyWithoutSecret: PasskeyOutput?

    let connection: Connection
    let authenticator: (any Authenticator)?
    /// The vault as it was last read.
    @ObservationIgnored private var serverVault: ServerVault?
    /// By account. They are dropped when the session's `keyEpoch` moves on from `secretsEpoch`.
    @ObservationIgnored private var passkeySecrets: [String: [UnlockSecret]] = [:]
    @ObservationIgnored private var secretsEpoch: Int
    /// The repair with keys that have been or are about to be erased. A sign-out waits for it.
    @ObservationIgnored private var lastRepair: Task<Void, Never>?
    @ObservationIgnored private var lastJob: Task<Void, Never>?
    @ObservationIgnored private lazy var refresher = Refresher { [weak self] in
        await self?.refreshInBackground() ?? true
    }

    init(connection: Connection, authenticator: (any Authenticator)?) {
        (self.connection, self.authenticator) = (connection, authenticator)
        secretsEpoch = connection.session.keyEpoch
        connection.keyManager = self
        session.observers.add(self)
        sessionDidChange()
    }

    deinit { Task { @MainActor [connection] in connection.changes.removeReleased() } }

    var session: Session { connection.session }

    /// The status for whoever is signed in now, which `report` may not show yet.
    var status: VaultStatus {
        guard let userID = session.userID else { return session.status == .unknown ? .loading : .signedOut }
        guard let saved = session.vault(of: userID) else { return .loading }
        return Keyring(keys: saved.keys).writingKey != nil ? .unlocked : saved.isAbsent ? .absent : .locked
    }

    func keyring(of userID: String) -> Keyring {
        Keyring(keys: session.vault(of: userID)?.keys ?? [:], passkeySecrets: passkeySecrets[userID] ?? [])
    }

    func api(of userID: String) -> VaultAPI { VaultAPI(connection: connection, userID: userID) }

    /// Runs a job after those that are queued. The caller's cancellation does not reach it, because a job that
    /// has made a recovery code must return it.
    func run<Result: Sendable>(_ job: @escaping @MainActor () async throws -> Result) async throws -> Result {
        let task = Task { [lastJob] in
            await lastJob?.value
            defer {
                publish()
                // A key that could not be saved is only in memory, so saving is tried until it works.
                if session.error != nil { connection.retryUnfinishedWork() }
            }
            return try await job()
        }
        lastJob = Task { _ = await task.result }
        return try await task.value
    }

    /// Reads the server's vault, opens every key that can be reached, and repairs the vault with them. Call it
    /// from a job. With `searchAgain` it looks for encrypted values, although an earlier search found none.
    @discardableResult
    func refresh(code: UnlockSecret? = nil, searchAgain: Bool = false) async throws -> ServerVault {
        let vault = try await readAndOpen(code: code, searchAgain: searchAgain)
        let batch = keyring(of: vault.userID).repair(of: vault)
        // A failed write, as with a read-only token, shows in the report. The next call plans it again.
        guard !batch.isEmpty, (try? await api(of: vault.userID).write(batch, after: vault)) != nil else { return vault }
        return try await readAndOpen(code: nil, searchAgain: false)
    }

    /// Keeps what a prompt for this account has given.
    func collect(_ output: PasskeyOutput, for userID: String) {
        if let secret = output.secret { passkeySecrets[userID, default: []].append(secret) }
        if output.secret == nil {
            passkeyWithoutSecret = output
        } else if passkeyWithoutSecret?.passkeyID == output.passkeyID {
            passkeyWithoutSecret = nil
        }
    }

    /// Forgets the signed-in account's keys. It throws if they may be left on the device.
    func lock() throws {
        defer { connection.retryUnfinishedWork() }
        if let userID = session.userID { startLastRepair(of: userID) }
        try session.forgetKeys()
    }

    // MARK: SessionObserver

    func sessionDidChange() {
        connection.changes.remove(self)
        syncError = nil
        keysDidChange()
        refresher.request()
    }

    func keysDidChange() {
        if secretsEpoch != session.keyEpoch { (passkeySecrets, secretsEpoch) = ([:], session.keyEpoch) }
        publish()
    }

    func resume() { refresher.request() }

    func flush() async {
        if let userID = session.leavingUserID { startLastRepair(of: userID) }
        guard let repair = lastRepair else { return }
        let timer = Task {
            try await Task.sleep(for: .patience)
            repair.cancel()
        }
        await repair.value
        timer.cancel()
    }

    // MARK: Private

    private func startLastRepair(of userID: String) {
        let (api, keyring) = (api(of: userID), keyring(of: userID))
        guard keyring.writingKey != nil else { return }
        lastRepair = Task { try? await api.repair(with: keyring) }
    }

    /// Returns whether nothing is left to try again.
    private func refreshInBackground() async -> Bool {
        guard session.credential != nil else { return true }
        do {
            let vault = try await run { try await self.refresh() }
            guard vault.userID == session.userID else { return true }
            connection.changes.add(self, scope: .encrypted) { [weak self] keys in
                if keys?.contains(where: { $0.after(prefix: .vaultPrefix) != nil }) ?? true { self?.resume() }
            }
            // A token may not be allowed to repair the vault, and would try for ever.
            return session.usesToken || keyring(of: vault.userID).repair(of: vault).isEmpty
        } catch {
            syncError = PassKeyValueError(error, as: .network)
            session.publishKeys()
            return false
        }
    }

    private func readAndOpen(code: UnlockSecret?, searchAgain: Bool) async throws -> ServerVault {
        if session.status == .unknown, session.credential != nil { try await connection.identifyToken() }
        guard let userID = session.userID else { throw session.error ?? .signedOut }
        let epoch = session.keyEpoch
        let vault = try await api(of: userID).read()
        let isAbsent = try await isAbsent(vault, searchAgain: searchAgain)
        guard userID == session.userID else { throw PassKeyValueError.accountChanged }

        let absorbedIDs = vault.profile?.mergedFrom ?? []
        for id in absorbedIDs { passkeySecrets[userID, default: []] += passkeySecrets.removeValue(forKey: id) ?? [] }
        session.moveKeys(of: absorbedIDs, to: userID)
        var keyring = keyring(of: userID)
        // If the user has locked the vault meanwhile, the code that they typed before must not open it again.
        keyring.review(vault, code: epoch == session.keyEpoch ? code : nil)
        (serverVault, syncError) = (vault, nil)
        session.save(SavedVault(keys: keyring.keys, isAbsent: isAbsent), of: userID)
        return vault
    }

    /// Missing slots do not prove that there is no vault, because they may have been deleted. A new key would
    /// then hide the loss, so any encrypted value counts as a vault.
    private func isAbsent(_ vault: ServerVault, searchAgain: Bool) async throws -> Bool {
        let hasNoFinishedSetUp =
            vault.slots.isEmpty
            ? vault.items[ServerVault.marker.key] == nil
            : keyring(of: vault.userID).unfinishedSlots(in: vault).count == vault.slots.count
        guard hasNoFinishedSetUp else { return false }
        if !searchAgain, session.vault(of: vault.userID)?.isAbsent == true { return true }
        return try await !api(of: vault.userID).hasEncryptedValues()
    }

    private func publish() {
        let keyring = session.userID.map(keyring) ?? Keyring()
        let vault = serverVault?.userID == session.userID ? serverVault : nil
        let latest = Report(
            status: status, passkeyIDs: vault?.passkeysWithSlot ?? [],
            unopenedKeys: vault.map(keyring.countUnopenedKeys) ?? 0, needsRecoveryCode: keyring.needsRecoveryCode,
            olderCodeWorks: keyring.olderCodeWorks, isCodeConfirmed: keyring.isCodeConfirmed)
        if report != latest { report = latest }
    }
}
