import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// A store with a vault, through locks, launches and changes of account.
@MainActor @Suite(.serialized)
struct EncryptedStoreTests {
    @Test func neitherTheServerNorTheFilesHaveAPlainValue() async throws {
        let (phone, notes, _) = try await Device.owner()
        let other = try await phone.second(prf: .always).openEncrypted(String.self)
        phone.isOffline = true
        try notes.set("a", "secret that clashes")
        try other.set("a", "secret that wins")
        try await other.synced()
        phone.isOffline = false
        try await notes.synced()
        phone.isOffline = true
        try notes.set("b", "secret unsent")
        try await notes.saved()
        #expect(try !phone.filesHave("secret"))
        #expect(try await !phone.entries().values.contains { $0.contains("secret") })

        let reopened = try await phone.killed().openEncrypted(String.self)
        #expect(reopened.values == ["a": "secret that wins", "b": "secret unsent"])
        #expect(reopened.asideSummary == [#"a "secret that clashes" conflict"#])
    }

    @Test func aClientWithoutAKeychainKeepsNoKey() async throws {
        let phone = try await Device.signedUp()
        let code = try await phone.vault.setUp()
        let keyring = phone.vault.manager.keyring(of: phone.client.userID ?? "")
        let key = try #require(keyring.writingKey)
        #expect(try !phone.filesHave(key.id))
        try await phone.relaunch()
        #expect(phone.vault.status == .locked)
        try await phone.vault.unlock(recoveryCode: code)
    }

    @Test func aLockHidesEverythingAndLosesNoEdit() async throws {
        let (phone, notes, code) = try await Device.owner()
        phone.isOffline = true
        try notes.set("b", "secret unsaved")
        try phone.vault.lock()
        #expect((notes.status, notes.items.count) == (.locked, 0))
        #expect(await failure { try notes.get("a") } == .vaultLocked)
        #expect(await failure { try notes.set("c", "") } == .vaultLocked)
        #expect(await failure { try await notes.synced() } == .vaultLocked)
        try await notes.saved()
        #expect(await phone.client.sync().unsent == 1)
        #expect(try !phone.filesHave("secret"))

        for device in [try phone.killed(), phone] {
            #expect(await device.openEncrypted(String.self).status == .locked)
            device.isOffline = false
            try await device.vault.unlock(recoveryCode: code)
            #expect(try await device.secrets() == ["a": "secret", "b": "secret unsaved"])
        }
    }

    @Test func aBatchThatIsAnsweredAfterALockCountsOnce() async throws {
        let (phone, notes, _) = try await Device.owner()
        await notes.close()
        let counts = await phone.openEncrypted(Int.self, merge: .counter)
        phone.intercept = { [unowned phone] request, send in
            let answer = try await send()
            if request.isBatch { try phone.vault.lock() }
            return answer
        }
        try counts.addOne()
        try await eventually { counts.status == .locked }
        phone.intercept = nil
        try await phone.vault.unlock()
        try await counts.synced()
        #expect((counts.values, counts.asideSummary, notes.items.count) == (["n": 1], [], 0))
    }

    @Test(arguments: [true, false])
    func aSignOutErasesTheKeysAndSendsOrKeepsTheEdits(isOffline: Bool) async throws {
        let (phone, notes, _) = try await Device.owner()
        phone.isOffline = isOffline
        try notes.set("b", "secret typed")
        try? await phone.client.signOut()
        #expect(phone.client.unsentAtSignOut == (isOffline ? 1 : 0))
        #expect(phone.keychain?.data?.range(of: Data("bytes".utf8)) == nil)
        #expect((notes.status, phone.vault.status, try phone.filesHave("secret")) == (.signedOut, .signedOut, false))
        phone.isOffline = false
        try await phone.client.signIn()
        try await notes.synced()
        #expect(notes.values == ["a": "secret", "b": "secret typed"])
    }

    @Test func aPlainOrMovedValueIsUnreadableAndAPlainStoreHasItsOwnCopy() async throws {
        let (phone, notes, _) = try await Device.owner()
        try await phone.fill(["n/plain": #""forged""#, "n/moved": #require(await phone.entries()["n/a"])])
        try await notes.synced()
        #expect((notes.values, notes.unreadable) == (["a": "secret"], ["moved", "plain"]))
        let plain = await phone.open(String.self)
        #expect((plain.values, plain.unreadable) == (["plain": "forged"], ["a", "moved"]))
    }

    @Test func anEditFromBeforeStartingOverIsSetAsideOnceItsKeyIsBack() async throws {
        let (phone, notes, old) = try await Device.owner()
        phone.isOffline = true
        try notes.set("b", "secret unsent")
        try phone.vault.lock()
        await phone.passkeys.give(.never)
        phone.isOffline = false
        _ = try await phone.vault.setUp(startOver: true)
        try notes.set("c", "new")
        try await notes.synced()
        #expect((notes.values, notes.unreadable, phone.vault.unopenedKeys) == (["c": "new"], ["a"], 1))

        try await phone.relaunch()
        try await phone.vault.unlock(recoveryCode: old)
        let reopened = await phone.openEncrypted(String.self)
        try await reopened.synced()
        #expect(
            (reopened.values, reopened.asideSummary) == (["a": "secret", "c": "new"], [#"b "secret unsent" conflict"#]))
    }

    @Test(arguments: [KeptAccount.current, .other])
    func anAccountMergeJoinsTheVaultsAndTheEdits(keeping kept: KeptAccount) async throws {
        let (other, _, _) = try await Device.owner("theirs")
        let (phone, notes, code) = try await Device.owner("mine", on: other.server)
        phone.refuseBatches()
        try notes.set("unsent", "secret")
        await phone.passkeys.add(other.passkeys.ids)
        try await phone.client.mergeAccount(keeping: kept)
        phone.intercept = nil
        try await eventually { notes.items.count == 3 && notes.pending == 0 && !phone.vault.needsRecoveryCode }
        #expect(notes.asideSummary == [])
        let fresh = try await phone.second(prf: .never)
        try await fresh.vault.unlock(recoveryCode: code)
        #expect(try await fresh.secrets().keys.sorted() == ["mine", "theirs", "unsent"])
    }

    @Test func whatARestoreUndidIsSetAside() async throws {
        let (phone, notes, _) = try await Device.owner()
        try await phone.server.perform("backUp")
        try notes.set("a", "secret newer")
        try await notes.synced()
        try await phone.server.perform("restore")
        _ = try await phone.client.currentUser()
        try await phone.client.signIn()
        try await notes.synced()
        #expect((notes.values, notes.asideSummary) == (["a": "secret"], [#"a "secret newer" restored"#]))
    }

    @Test func aLostAccountsValuesAreCopiedOnlyIntoAVault() async throws {
        let (phone, notes, _) = try await Device.owner()
        let lost = try await phone.loseAccount()
        try await phone.client.signUp("Again")
        #expect(await failure { try await phone.client.copyLostAccount(lost) } == .vaultLocked)
        _ = try await phone.vault.setUp()
        try await phone.client.copyLostAccount(lost)
        try await notes.synced()
        #expect(try await phone.second(prf: .always).secrets() == ["a": "secret"])
        #expect((try await phone.client.lostAccounts(), try phone.filesHave("secret")) == ([], false))
    }

    @Test func versionsAndTheTrashAreDecrypted() async throws {
        let (phone, notes, _) = try await Device.owner()
        try await phone.server.perform("advance", JSON(301))
        try notes.set("a", "second")
        try await notes.synced()
        try notes.delete("a")
        try await notes.synced()
        #expect(try await notes.versions(of: "a").map(\.value) == ["second", "secret"])
        #expect(try await notes.trash().map { [$0.key, $0.value] } == [["a", "second"]])
        #expect(try await phone.open(String.self).trash() == [])
        try phone.vault.lock()
        #expect(await failure { try await notes.trash() } == .vaultLocked)
    }
}
