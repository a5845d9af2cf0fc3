/// The vault's requests for one account. The server refuses them if another is signed in by now.
@MainActor
struct VaultAPI {
    private struct Page: Decodable {
        let items: [ServerVault.Item]
        let hasMore: Bool
    }

    let connection: Connection
    let userID: String

    /// Reads the vault, and what a session may know of the account.
    func read() async throws -> ServerVault {
        let items = try await list(prefix: .vaultPrefix)
        if connection.session.usesToken { return ServerVault(userID: userID, items: items) }
        // The passkeys are read after the slots. So if a slot's passkey is not listed, it was deleted, and is
        // not one that another device has just added.
        async let profile = send(Request(path: "/passkeys"))
        async let codes = send(Request(path: RecoveryCode.path))
        return try await ServerVault(
            userID: userID, items: items, profile: profile.decoded(), accountCodes: codes.decoded())
    }

    /// Whether any of the account's values looks encrypted.
    func hasEncryptedValues() async throws -> Bool {
        try await list(prefix: "").contains { Cipher.keyID(of: $0.value) != nil }
    }

    func write(_ batch: VaultBatch, after vault: ServerVault) async throws {
        try await send(.post("/api/batch", batch.body(after: vault)))
    }

    /// Puts back what the server lacks of these keys, which are about to be erased and may be the only copies.
    func repair(with keyring: Keyring) async throws {
        let vault = try await ServerVault(userID: userID, items: list(prefix: .vaultPrefix))
        var keyring = Keyring(keys: keyring.keys)
        keyring.rememberCodes(in: vault)
        let batch = keyring.repair(of: vault)
        if !batch.isEmpty { try await write(batch, after: vault) }
    }

    /// Lets a code open the account: beside the earlier ones while `isPending`, and else in their place.
    func putAccountCode(_ code: RecoveryCode, slot: VaultEntry, isPending: Bool) async throws {
        let body = JSON([
            "secret": JSON(code.accountSecret), "vaultSlot": JSON(slot.key), "isPending": .bool(isPending),
        ])
        try connection.requireNoToken()
        try await send(Request(method: "PUT", path: RecoveryCode.path, body: body))
    }

    func deleteAccountCode() async throws { try await send(Request(method: "DELETE", path: RecoveryCode.path)) }

    @discardableResult
    func send(_ request: Request) async throws -> JSON { try await connection.send(request, as: userID).json() }

    private func list(prefix: String) async throws -> [ServerVault.Item] {
        var items: [ServerVault.Item] = []
        while true {
            let request = Request(path: "/api/kv", query: ["prefix": prefix, "after": items.last?.key])
            let page: Page = try await send(request).decoded()
            items += page.items
            if !page.hasMore || page.items.isEmpty { return items }
        }
    }
}
