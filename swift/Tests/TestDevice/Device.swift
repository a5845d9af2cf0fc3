import Foundation
import PassKeyValue

/// A client, and the kind of store that it opens.
@MainActor
struct Device {
    private let client: Client
    private let kind: [String]

    init(_ url: URL, directory: URL, credential: String, kind: [String]) {
        self.kind = kind
        let keychain = Keychain(url: directory.appendingPathComponent("keychain"))
        client =
            credential == "keychain"
            ? Client(baseURL: url, authenticator: NoPasskeys(), directory: directory, sessionStorage: keychain)
            : Client(baseURL: url, token: credential, directory: directory)
    }

    /// Opens a store, and unlocks its vault if need be, however many requests the link drops.
    func open<Value>(prefix: String = "", merge: MergeRule? = nil) async throws -> Store<Value> {
        let store: Store<Value>
        switch kind.first {
        case "space": store = Store(client, space: kind[1], prefix: prefix, merge: merge)
        case "vault":
            let vault = Vault(client)
            while vault.status != .unlocked {
                do {
                    try await vault.unlock(recoveryCode: kind[1])
                } catch let error as PassKeyValueError where error.code == .network {}
            }
            store = Store(client, prefix: prefix, vault: vault, merge: merge)
        default: store = Store(client, prefix: prefix, merge: merge)
        }
        await store.ready()
        return store
    }
}

/// Stands in for the Keychain, and so keeps the vault's keys.
private struct Keychain: SessionStorage {
    let url: URL

    func read() throws -> Data? { try Data(contentsOf: url) }
    func write(_ data: Data?) throws { try data?.write(to: url, options: .atomic) }
}

private struct NoPasskeys: Authenticator {
    func create(_ options: Data) throws -> Data { throw CancellationError() }
    func get(_ options: Data) throws -> Data { throw CancellationError() }
}
