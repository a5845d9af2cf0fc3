import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// The ways into a vault, from Swift and from JavaScript.
@MainActor @Suite(.serialized)
struct VaultTests {
    @Test func aVaultOfSwiftsOpensInJavaScriptWithThePasskeyAndWithTheCode() async throws {
        let (phone, _, code) = try await Device.owner()
        #expect(await phone.passkeys.promptCount == 1)
        let browser = Browser(phone.server, passkeys: phone.passkeys)
        try await browser.call("client.signIn")
        #expect(try await browser.call("shown") == .parse(#"{"a":"secret"}"#))
        try await browser.call("vault.lock")
        try await browser.unlock(code)
        #expect(try await browser.call("shown") == .parse(#"{"a":"secret"}"#))
        #expect(try await browser.call("vault.getSnapshot")["needsRecoveryCode"] == .bool(false))

        try await browser.call("vault.confirmRecoveryCode", JSON(code))
        try await eventually { phone.vault.isCodeConfirmed }
        #expect((phone.vault.needsRecoveryCode, phone.vault.passkeyIDs.count) == (false, 1))
    }

    @Test func aVaultOfJavaScriptsOpensInSwiftWithThePasskeyAndWithTheCode() async throws {
        let browser = Browser(try await Server())
        try await browser.call("client.signUp", JSON("Me"))
        let code = try #require(await browser.call("vault.setUp")["recoveryCode"]?.string)
        try await browser.call("notes.set", JSON("a"), JSON("Grüße"))
        try await browser.call("shown")

        let phone = Device.withVault(browser.server, passkeys: browser.passkeys)
        try await phone.client.signIn()
        #expect(phone.vault.status == .unlocked)
        #expect(try await phone.secrets() == ["a": "Grüße"])
        try phone.vault.lock()
        try await phone.vault.unlock()
        #expect(try await phone.secrets() == ["a": "Grüße"])

        let older = try await phone.second(prf: .never)
        #expect(await failure { try await older.vault.setUp() } == .vaultExists)
        #expect(await failure { try await older.vault.unlock() } == .vaultLocked)
        #expect(await failure { try await older.vault.unlock(recoveryCode: RecoveryCode().text) } == .vaultLocked)
        try await older.vault.unlock(recoveryCode: code.lowercased())
        #expect(try await older.secrets() == ["a": "Grüße"])
        #expect(await failure { try await older.vault.confirmRecoveryCode(RecoveryCode().text) } == .invalidRequest)
        try await older.vault.confirmRecoveryCode(code)
        try await browser.unlock(code)
        #expect(try await browser.call("vault.getSnapshot")["isCodeConfirmed"] == .bool(true))
    }

    @Test func aCodeThatOneSideReplacesIsDeadOnBoth() async throws {
        let (phone, _, first) = try await Device.owner(recoversAccount: true)
        let browser = Browser(phone.server, passkeys: phone.passkeys)
        try await browser.call("client.signIn")
        let second = try #require(await browser.call("vault.newRecoveryCode")["recoveryCode"]?.string)
        let third = try await phone.vault.newRecoveryCode()
        let locked = try await phone.second(prf: .never)
        for dead in [first, second] {
            #expect(await failure { try await locked.vault.unlock(recoveryCode: dead) } == .vaultLocked)
            #expect(await failure { try await browser.unlock(dead) } == .vaultLocked)
            #expect(await failure { try await Device(phone.server).client.recovery.accept(dead) } == .invalidEnrollment)
        }
        try await browser.unlock(third)
        #expect(try await browser.call("vault.getSnapshot")["needsRecoveryCode"] == .bool(false))
        let fresh = Browser(phone.server)
        try await fresh.call("client.recovery.accept", JSON(third))
        #expect(try await fresh.call("shown") == .parse(#"{"a":"secret"}"#))
    }

    @Test(arguments: [Passkeys.PRF.always, .onlyWhenSigning])
    func theCodeAloneGivesBackTheAccountAndItsValuesAndIsInNoRequest(_ prf: Passkeys.PRF) async throws {
        let (lost, _, code) = try await Device.owner(recoversAccount: true)
        let phone = Device.withVault(lost.server)
        await phone.passkeys.give(prf)
        var sent = Data()
        phone.intercept = { request, send in
            sent += request.httpBody ?? Data()
            return try await send()
        }
        #expect(try await phone.client.recovery.accept(code, revoke: true).passkeys.count == 1)
        #expect(try await phone.secrets() == ["a": "secret"])
        #expect(try await phone.second(prf: .always).secrets() == ["a": "secret"])
        #expect(try await lost.client.currentUser() == nil)
        for secret in [code, code.filter { $0 != "-" }, #""prf""#] { #expect(sent.range(of: Data(secret.utf8)) == nil) }
    }

    @Test func theAccountsOwnCodeIsMadeUsedAndRemoved() async throws {
        let (phone, _, vaultCode) = try await Device.owner()
        let fresh = Device.withVault(phone.server)
        #expect(await failure { try await fresh.client.recovery.accept(vaultCode) } == .invalidEnrollment)
        let code = try await phone.client.recovery.create()
        #expect(try await fresh.client.recovery.accept(code).userID == phone.client.userID)
        #expect((fresh.vault.status, await fresh.passkeys.promptCount) == (.locked, 1))
        try await phone.client.recovery.delete()
        #expect(try await !phone.client.account().hasRecoveryCode)
    }

    @Test func aPasskeyThatHasNotVerifiedItsUserGivesNoSecret() async throws {
        let (phone, _, _) = try await Device.owner()
        try phone.vault.lock()
        await phone.passkeys.give(.always, isUserVerified: false)
        #expect(await failure { try await phone.vault.unlock() } == .vaultLocked)
    }

    @Test func anAddedPasskeyOpensTheVaultAndADeletedOneLosesItsSlot() async throws {
        let (phone, _, _) = try await Device.owner()
        let passkeys = try await phone.client.addPasskey().passkeys
        #expect(phone.vault.passkeyIDs.count == 2)
        try await phone.client.deletePasskey(passkeys[0].id)
        #expect(try await phone.entries().values.filter { JWE($0)?.header["by"] == JSON("passkey") }.count == 1)
        #expect(try await phone.second(prf: .always).secrets() == ["a": "secret"])
    }

    @Test(arguments: [Passkeys.PRF.always, .never])
    func aSetUpWhoseAnswerIsLostIsFinishedByCallingItAgain(_ prf: Passkeys.PRF) async throws {
        let phone = Device.withVault(try await Server())
        await phone.passkeys.give(prf)
        try await phone.client.signUp("Me")
        #expect(phone.vault.status == .absent)
        phone.loseNextBatchAnswer()
        #expect(await failure { try await phone.vault.setUp() } == .network)
        let relaunched = try phone.killed()
        relaunched.isOffline = false
        let code = try await relaunched.vault.setUp()
        let other = try await phone.second(prf: .never)
        try await other.vault.unlock(recoveryCode: code)
        #expect((other.vault.needsRecoveryCode, other.vault.unopenedKeys) == (false, 0))
    }

    @Test func aReplacementThatIsCutShortSaysSoAndFinishesByItself() async throws {
        let (phone, _, old) = try await Device.owner()
        var batches = 0
        phone.intercept = { request, send in
            if request.isBatch { batches += 1 }
            if request.isBatch, batches > 1 { throw URLError(.timedOut) }
            return try await send()
        }
        let new = try await phone.vault.newRecoveryCode()
        #expect(phone.vault.olderCodeWorks && phone.vault.needsRecoveryCode)
        phone.intercept = nil
        try await eventually { !phone.vault.needsRecoveryCode }
        let other = try await phone.second(prf: .never)
        #expect(await failure { try await other.vault.unlock(recoveryCode: old) } == .vaultLocked)
        try await other.vault.unlock(recoveryCode: new)
    }

    @Test(arguments: [true, false])
    func aDeletedVaultIsPutBack(atSignOut: Bool) async throws {
        let (phone, _, code) = try await Device.owner()
        phone.isOffline = atSignOut
        let keys = try await phone.entries().keys.filter { $0.hasPrefix(".vault/") }
        _ = try await phone.send(.post("/api/batch", JSON(["delete": .array(keys.map { JSON($0) })])))
        if atSignOut {
            phone.intercept = { [unowned phone] _, send in
                guard phone.client.userID == nil else { throw URLError(.timedOut) }
                return try await send()
            }
            phone.isOffline = false
            try await phone.client.signOut()
        } else {
            try await eventually { try await phone.entries().count == keys.count + 1 }
        }
        let other = try await phone.second(prf: .never)
        try await other.vault.unlock(recoveryCode: code)
        #expect(try await other.secrets() == ["a": "secret"])
    }

    @Test func aLockHasTheLastWordOverAnUnlockUnderWay() async throws {
        let (owner, _, code) = try await Device.owner()
        let phone = try await owner.second(prf: .never)
        phone.intercept = { [unowned phone] request, send in
            if request.url?.path.hasSuffix("/api/kv") == true { try phone.vault.lock() }
            return try await send()
        }
        #expect(await failure { try await phone.vault.unlock(recoveryCode: code) } == .vaultLocked)
        #expect(phone.vault.status == .locked)
    }

    @Test func anImportsCodeOpensItsValuesAndNeverThisAccounts() async throws {
        let (stranger, _, strangersCode) = try await Device.owner("theirs")
        let (phone, notes, _) = try await Device.owner("mine", on: stranger.server)
        _ = try await phone.send(.post("/api/import", stranger.send(Request(path: "/api/export"))))
        try await eventually { notes.unreadable == ["theirs"] && phone.vault.unopenedKeys == 1 }
        let locked = try await phone.second(prf: .never)
        #expect(await failure { try await locked.vault.unlock(recoveryCode: strangersCode) } == .vaultLocked)

        try await phone.vault.unlock(recoveryCode: strangersCode)
        try notes.set("later", "secret")
        try await notes.synced()
        #expect(notes.items.map(\.key) == ["later", "mine", "theirs"])
        let later = try #require(await phone.entries()["n/later"])
        #expect(await failure { try stranger.vault.decrypt("n/later", later) } == .unreadable)
    }
}
