import Foundation
import Testing

@testable import PassKeyValue

extension Device {
    var vault: Vault { Vault(client) }

    /// A phone whose app has made its vault at launch.
    static func withVault(_ server: Server, passkeys: Passkeys = Passkeys()) -> Device {
        let device = Device(server, passkeys: passkeys, keychain: Keychain())
        _ = device.vault
        return device
    }

    /// A phone that has signed up, set up its vault, and synced one secret under `n/<name>`.
    static func owner(_ name: String = "a", on server: Server? = nil, recoversAccount: Bool = false) async throws
        -> (phone: Device, notes: Store<String>, code: String)
    {
        let phone = if let server { withVault(server) } else { withVault(try await Server()) }
        try await phone.client.signUp(name)
        let code = try await phone.vault.setUp(recoversAccount: recoversAccount)
        let notes = await phone.openEncrypted(String.self)
        try notes.set(name, "secret")
        try await notes.synced()
        return (phone, notes, code)
    }

    /// Another phone of the same person, signed in. With `.never` its vault is locked.
    func second(prf: Passkeys.PRF) async throws -> Device {
        let device = Device.withVault(server, passkeys: Passkeys(await passkeys.ids))
        await device.passkeys.give(prf)
        try await device.client.signIn()
        return device
    }

    func openEncrypted<Value>(_ type: Value.Type, merge: MergeRule? = nil) async -> Store<Value> {
        await opened(Store(client, prefix: "n/", vault: vault, merge: merge))
    }

    /// What an encrypted store shows once it has synced.
    func secrets() async throws -> [String: String] {
        let notes = await openEncrypted(String.self)
        try await notes.synced()
        return notes.values
    }

    /// Whether any of its files has this text.
    func filesHave(_ text: String) throws -> Bool {
        try FileManager.default.contentsOfDirectory(at: directory, includingPropertiesForKeys: nil)
            .contains { try Data(contentsOf: $0).range(of: Data(text.utf8)) != nil }
    }
}
