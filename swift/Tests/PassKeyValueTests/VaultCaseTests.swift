import Foundation
import Testing

@testable import PassKeyValue

/// The vault's rules and test vectors, from the same files as the TypeScript tests. They need no server.
struct VaultCaseTests {
    @Test(arguments: try Case.all(in: "vault-trust", "vault-recovery"))
    func review(_ row: Case) throws {
        let built = try BuiltCase(row.json)
        var keyring = built.keyring
        keyring.review(built.vault, code: built.code)
        // The package leaves the rule for unlisted keys to the web, and stays locked.
        guard row.json["isForUnlistedKeys"] == nil else { return #expect(keyring.writingKey == nil) }

        let repair = keyring.repair(of: built.vault)
        func list(_ names: [String]) -> JSON? { names.isEmpty ? nil : .array(names.map { JSON($0) }) }
        func flag(_ isSet: Bool) -> JSON? { isSet ? .bool(true) : nil }
        let unopened = keyring.countUnopenedKeys(in: built.vault)
        let found = JSON([
            "own": list(keyring.usableKeys.filter(\.isOwn).map(\.name)),
            "reading": list(keyring.usableKeys.filter { !$0.isOwn }.map(\.name)),
            "unopenedKeys": unopened == 0 ? nil : JSON(Int64(unopened)),
            "needsRecoveryCode": flag(keyring.needsRecoveryCode), "olderCodeWorks": flag(keyring.olderCodeWorks),
            "isCodeConfirmed": flag(keyring.isCodeConfirmed), "writes": list(repair.set.map(built.name).sorted()),
            "deletes": list(repair.delete.map(\.shortName)),
        ])
        #expect(found == row.json["expect"], "\(found.text)")
    }

    @Test(arguments: try Case.all(in: "vault-confirm"))
    func confirming(_ row: Case) throws {
        let built = try BuiltCase(row.json)
        let found = built.keyring.confirmation(of: try #require(built.code), in: built.vault).map { plan in
            let slots = plan.confirmed.reduce(JSON([:])) {
                $0.setting(JSONString($1.id), to: $1.code.map { JSON($0.slot.key.shortName) })
            }
            return JSON(["confirmed": slots, "duplicates": .array(plan.duplicates.map { JSON($0.shortName) })])
        }
        #expect(found ?? .null == row.json["expect"])
    }

    @Test func theTestVectorsOpen() throws {
        let page = try String(contentsOf: repository.appendingPathComponent("docs/vault-format.md"), encoding: .utf8)
        let vectors = try JSON.parse(page.components(separatedBy: "```json")[1].components(separatedBy: "```")[0])
        func field(_ name: JSONString) throws -> String { try #require(vectors[name]?.string) }
        let entries = (vectors["entries"]?.fields ?? []).map { VaultEntry(key: $0.name, value: $0.value.string ?? "") }
        let prfOutput = Data(32..<64)
        #expect(try field("prfOutput") == prfOutput.hex)
        let code = try RecoveryCode(
            typed: field("code").lowercased().replacingOccurrences(of: "0", with: " o"), orThrow: "")
        #expect(try field("code") == code.text)

        for secret in [UnlockSecret(code), UnlockSecret(bytes: prfOutput, kind: .passkey, ref: "AQIDBA")] {
            var key = try #require(entries.compactMap(Slot.init).opened(by: secret).first).key
            #expect(
                try [key.bytes.hex, key.fingerprint, Crypto.derive(key.bytes, "values").hex]
                    == ["dataKey", "fingerprint", "valueKey"].map(field))
            key.isOwn = true
            let cipher = try #require(Cipher(Keyring(keys: [key.id: key])))
            #expect(try cipher.decrypt(#require(entries.last).value, as: "notes/a") == field("text"))
        }
    }

    @Test func aValueOpensOnlyUnalteredAndUnderItsOwnKey() throws {
        let (key, other) = (DataKey.random(), DataKey.random())
        let cipher = try #require(Cipher(Keyring(keys: [key.id: key])))
        func reason(_ stored: String, as key: String) -> String {
            do { return try cipher.decrypt(stored, as: key) } catch { return "\(error)" }
        }
        let stored = cipher.encrypt("\u{FEFF}é", as: "a")
        #expect(reason(stored, as: "conflict/0123abcd/conflict/0123abcd/a") == "\u{FEFF}é")
        #expect(reason(cipher.encrypt("", as: "a"), as: "a") == "")
        let long = String(repeating: "é", count: 512)
        #expect(reason(cipher.encrypt("cut", as: long), as: "conflict/0123abcd/" + long.dropFirst(9)) == "cut")
        #expect(reason(stored, as: "b").contains("another entry"))
        #expect(reason("1", as: "a").contains("not encrypted"))
        #expect(reason(stored.dropLast(22) + String(repeating: "A", count: 22), as: "a").contains("altered"))
        #expect(
            reason(try #require(Cipher(Keyring(keys: [other.id: other]))).encrypt("", as: "a"), as: "a").contains(
                "does not hold"))
        let later = JWE.seal(
            Data(), with: Crypto.derive(key.bytes, "values"), header: ["kid": key.id, "key": "a", "crit": "v"])
        #expect(reason(later, as: "a").contains("newer format"))
    }
}

/// Real entries and keys, made of a case's names.
private struct BuiltCase {
    private(set) var vault = ServerVault(userID: "me", items: [])
    private(set) var keyring = Keyring()
    let code: UnlockSecret?
    private var slots: [String: VaultEntry] = [:]

    init(_ json: JSON) throws {
        let (server, device) = (try #require(json["server"]), try #require(json["device"]))
        func names(_ list: JSON?) -> [String] { list?.array?.compactMap(\.string) ?? [] }
        code = device["code"]?.string.map { UnlockSecret(bytes: $0.caseBytes, kind: .code) }
        for (name, slot) in [server["gone"], server["slots"]].flatMap({ $0?.fields ?? [] }) {
            let (by, ref) = (slot["by"]?.string, try #require(slot["ref"]?.string))
            let value = JWE.seal(
                name.fields(separatedBy: "/")[0].caseBytes, with: Crypto.derive(ref.caseBytes, name.entryKey),
                header: ["by": by, "ref": by == "code" ? nil : ref, "owner": slot["owner"]?.string])
            slots[name] = VaultEntry(key: name.entryKey, value: value)
        }

        var stored = (server["slots"]?.fields ?? []).map { ($0.name, slots[$0.name]) }
        for (name, owner) in server["listings"]?.fields ?? [] {
            stored.append(("", ServerVault(userID: owner.string ?? "", items: []).newListing(of: DataKey(named: name))))
        }
        for (name, json) in server["records"]?.fields ?? [] {
            var key = DataKey(named: name)
            key.code = try record(json)
            stored.append(("record \(name)", key.recordEntry))
        }
        if server["hasMarker"] == nil { stored.append(("", ServerVault.marker)) }
        let items = try stored.map { name, entry in
            let entry = try #require(entry)
            return ServerVault.Item(
                key: entry.key, value: entry.value + (names(server["damaged"]).contains(name) ? "A" : ""), revision: 1,
                expiresAt: names(server["expiring"]).contains(name) ? "2100-01-01T00:00:00Z" : nil)
        }
        let profile = ServerVault.Profile(
            rpID: "", passkeys: [.init(id: "phone"), .init(id: "laptop")], mergedFrom: names(server["mergedFrom"]))
        let codes = ServerVault.AccountCodes(
            vaultSlots: names(server["accountCodes"]?["vaultSlots"]).map(\.entryKey),
            unsettledSlots: names(server["accountCodes"]?["unsettledSlots"]).map(\.entryKey))
        vault = ServerVault(
            userID: "me", items: items, profile: server["isReadByToken"] == nil ? profile : nil, accountCodes: codes)

        for (name, state) in device["keys"]?.fields ?? [] {
            var key = DataKey(named: name)
            key.isOwn = state["isOwn"] == .bool(true)
            (key.isUnconfirmed, key.isCodeLost) = (state["isUnconfirmed"] != nil, state["isCodeLost"] != nil)
            key.code = try state["code"].map(record)
            for (id, slot) in state["passkeySlots"]?.fields ?? [] { key.passkeySlots[id] = slots[slot.string ?? ""] }
            keyring.keys[key.id] = key
        }
        keyring.passkeySecrets = names(device["passkeys"]).map {
            UnlockSecret(bytes: $0.caseBytes, kind: .passkey, ref: $0)
        }
    }

    func name(of entry: VaultEntry) -> String {
        if let listing = ServerVault.Listing(entry.key) { return "own \(listing.owner) \(listing.keyID)" }
        if let id = entry.key.shortName.after(prefix: "code.") { return "record \(id)" }
        guard let slot = Slot(entry) else { return entry == ServerVault.marker ? "marker" : entry.key }
        return slots[entry.key.shortName] == entry
            ? entry.key.shortName : "\(slot.keyID) by \(slot.kind?.rawValue ?? "") \(slot.ref ?? "")"
    }

    private func record(_ json: JSON) throws -> CodeRecord {
        CodeRecord(
            slot: try #require(slots[json["slot"]?.string ?? ""]),
            replaces: try #require(json["replaces"]).decode([String].self).map(\.entryKey),
            isConfirmed: json["isConfirmed"] == .bool(true), doubt: try json["doubt"]?.decode())
    }
}

extension String {
    fileprivate var caseBytes: Data { Crypto.sha256(Data(utf8)) }
    fileprivate var entryKey: String { .vaultPrefix + filter { $0 != "*" } }
    fileprivate var shortName: String { after(prefix: .vaultPrefix) ?? self }
}

extension DataKey {
    fileprivate init(named name: String) { self.init(id: name.filter { $0 != "*" }, bytes: name.caseBytes) }
    fileprivate var name: String { bytes == id.caseBytes ? id : id + "*" }
}
