import Foundation

/// One account's entries under `.vault/`, sorted by kind. Nothing here has been authenticated.
struct ServerVault: Sendable {
    /// An entry as the server lists it.
    struct Item: Decodable {
        let key: String
        let value: String
        let revision: Int64
        let expiresAt: String?
    }

    /// What a session may read of the account, and a token may not.
    struct Profile: Decodable {
        struct Passkey: Decodable { let id: String }

        let rpID: String
        let passkeys: [Passkey]
        let mergedFrom: [String]
    }

    /// The slots whose codes also open the account, and of those the ones that are pending or have ended.
    struct AccountCodes: Decodable {
        var vaultSlots: [String] = []
        var unsettledSlots: [String] = []
    }

    /// An entry that lists a data key as an account's own. The server lets no import write one.
    struct Listing {
        let key: String
        let owner: String
        let fingerprint: String
        let keyID: String

        /// Returns `nil` unless the key is `.vault/own.<userID>.<fingerprint>.<keyID>`.
        init?(_ key: String) {
            guard let name = key.after(prefix: .vaultPrefix + "own."), name.fields(separatedBy: "/").count == 1
            else { return nil }
            let parts = name.fields(separatedBy: ".", maxSplits: 2)
            guard parts.count == 3, !parts.contains("") else { return nil }
            (self.key, owner, fingerprint, keyID) = (key, parts[0], parts[1], parts[2])
        }

        func names(_ key: DataKey) -> Bool { keyID == key.id && fingerprint == key.fingerprint }
    }

    /// The entry that the first set-up creates. Two devices cannot both create it.
    static let marker = VaultEntry(key: .vaultPrefix + "exists", value: "1")

    let userID: String
    let profile: Profile?
    let accountCodes: AccountCodes
    let items: [String: Item]
    let slots: [Slot]
    let listings: [Listing]

    init(userID: String, items: [Item], profile: Profile? = nil, accountCodes: AccountCodes = AccountCodes()) {
        (self.userID, self.profile, self.accountCodes) = (userID, profile, accountCodes)
        self.items = Dictionary(items.map { ($0.key, $0) }) { $1 }
        slots = items.compactMap { Slot(VaultEntry(key: $0.key, value: $0.value)) }
        listings = items.compactMap { Listing($0.key) }
    }

    /// The ids of the account's passkeys that have a slot.
    var passkeysWithSlot: [String] {
        Set(slots.filter { $0.kind == .passkey && hasPasskey($0.ref) }.compactMap(\.ref)).sorted()
    }

    /// Whether the server has this entry, with this value and for good.
    func has(_ entry: VaultEntry) -> Bool {
        items[entry.key].map { $0.value == entry.value && $0.expiresAt == nil } ?? false
    }

    func hasPasskey(_ id: String?) -> Bool { profile?.passkeys.contains { $0.id == id } ?? false }

    /// Whether this is the id of the account, or of one that it has absorbed.
    func isThisAccount(_ id: String?) -> Bool { id == userID || profile?.mergedFrom.contains { $0 == id } == true }

    /// Whether the server lists this key as the account's own. That alone never makes it so.
    func lists(_ key: DataKey) -> Bool { listings.contains { $0.names(key) && isThisAccount($0.owner) } }

    func codeSlots(of key: DataKey) -> [Slot] { slots.filter { $0.keyID == key.id && $0.kind == .code } }

    /// Makes the entry that lists a key as the account's own.
    func newListing(of key: DataKey) -> VaultEntry {
        VaultEntry(key: .vaultPrefix + "own.\(userID).\(key.fingerprint).\(key.id)", value: "1")
    }
}

/// A batch of the vault's entries.
struct VaultBatch {
    /// The batch fails if one of these entries has changed since the vault was read.
    var unchanged: [String] = []
    var set: [VaultEntry] = []
    var delete: [String] = []

    var isEmpty: Bool { self.set.isEmpty && delete.isEmpty }

    func body(after vault: ServerVault) -> JSON {
        let checks = unchanged.map {
            JSON(["key": JSON($0), "revision": vault.items[$0].map { JSON($0.revision) } ?? .null])
        }
        return JSON([
            "checks": .array(checks), "set": .array(set.map { JSON(["key": JSON($0.key), "value": JSON($0.value)]) }),
            "delete": .array(delete.map { JSON($0) }),
        ])
    }
}
