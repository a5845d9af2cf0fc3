import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// A vault's keys and sealed rows, when several things go wrong at once.
@MainActor @Suite(.serialized)
struct VaultFaultTests {
    @Test(arguments: [true, false])
    func aSecondTokenOnTheDirectoryLosesNoEdit(isRevoked: Bool) async throws {
        let (phone, _, code) = try await Device.owner()
        let directory = URL.scratch()
        func script() async throws -> (client: Client, id: String) {
            let made = try await phone.send(.post("/api/tokens", .parse(#"{"name":"Script","access":"write"}"#)))
            let token = try #require(made["token"]?.string)
            return (Client(baseURL: phone.server.url, token: token, directory: directory), made["id"]?.string ?? "")
        }
        let (old, new) = (try await script(), try await script())
        if isRevoked { try await Vault(old.client).unlock(recoveryCode: code) }
        let notes = Store<String>(new.client, prefix: "n/", vault: Vault(new.client))
        try await Vault(new.client).unlock(recoveryCode: code)
        try await notes.synced()
        if isRevoked {
            _ = try await phone.send(Request(method: "DELETE", path: "/api/tokens/\(old.id)"))
            try await eventually { old.client.userID == nil }
        } else {
            let plain = Store<Int>(old.client, prefix: "other/")
            try await plain.synced()
        }
        try notes.set("b", "typed")
        try await notes.synced()
        #expect(try await phone.secrets()["b"] == "typed")
        await notes.close()
    }

    @Test func eraseDeviceErasesSealedItemsOfAStateWithNoHead() async throws {
        let (writer, notes, _) = try await Device.owner()
        try await writer.server.perform("backUp")
        try notes.set("a", "secret newer")
        try await notes.synced()
        let phone = try await writer.second(prf: .always)
        let read = await phone.openEncrypted(String.self)
        try await read.synced()
        try await phone.server.perform("restore")
        _ = try await phone.client.currentUser()
        try await phone.client.signIn()
        try await read.synced()
        try #require(read.setAside.count == 1)
        try await phone.client.signOut()
        try await phone.relaunch()
        try await phone.client.eraseDevice()
        #expect(try !phone.fileHas("n/a"))
        _ = phone.vault
        try await phone.client.signIn()
        #expect(await phone.openEncrypted(String.self).asideSummary == [])
    }

    @Test func aSessionThatEndsWhileTheKeychainFailsKeepsItsKeys() async throws {
        let (phone, _, _) = try await Device.owner()
        phone.keychain?.isLocked = true
        let lost = try await phone.loseAccount()
        let next = try phone.killed()
        next.isOffline = false
        _ = try await next.client.currentUser()
        #expect(next.client.endedSession?.userID == lost)
        _ = next.vault
        try await next.client.signUp("Again")
        _ = try await next.vault.setUp()
        try await next.client.copyLostAccount(lost)
        #expect(try await next.secrets() == ["a": "secret"])
    }

    @Test func aSignInWhileTheKeychainCannotBeReadKeepsTheSavedKeys() async throws {
        let (phone, _, _) = try await Device.owner()
        let lost = try await phone.loseAccount()
        try await phone.quit()
        let keychain = try #require(phone.keychain).copied()
        keychain.isLocked = true
        let next = Device(phone.server, directory: try phone.directory.copied(), keychain: keychain)
        _ = next.vault
        #expect(await failure { try await next.client.signUp("Again") } == .keychainUnavailable)
        keychain.isLocked = false
        next.client.resume()
        try await eventually { next.client.error == nil }
        try await next.client.signUp("Again")
        _ = try await next.vault.setUp()
        try await next.client.copyLostAccount(lost)
        #expect(try await next.secrets() == ["a": "secret"])
    }

    @Test(arguments: [true, false])
    func anAbsorbedAccountsKeysGoWithALockOrASignOut(signsOut: Bool) async throws {
        let (other, _, _) = try await Device.owner("theirs")
        let (phone, notes, _) = try await Device.owner("mine", on: other.server)
        await phone.passkeys.add(other.passkeys.ids)
        phone.intercept = { request, send in
            if request.url?.path.hasSuffix("/api/kv") == true { throw URLError(.timedOut) }
            return try await send()
        }
        try await phone.client.mergeAccount(keeping: .other)
        if signsOut { try await phone.client.signOut() } else { try phone.vault.lock() }
        let hasKeys = phone.keychain?.data?.range(of: Data("bytes".utf8)) != nil
        #expect(!hasKeys)
        phone.intercept = nil
        phone.client.resume()
        try await Task.sleep(for: .seconds(1))
        #expect(phone.vault.status != .unlocked, "\(notes.values)")
    }

    @Test func aKeyThatCannotBeSavedIsSavedOnceTheKeychainWorks() async throws {
        let (owner, _, code) = try await Device.owner()
        let phone = try await owner.second(prf: .never)
        try await eventually { !phone.client.connection.session.hasEvents }
        phone.keychain?.isLocked = true
        try await phone.vault.unlock(recoveryCode: code)
        #expect(phone.vault.error?.code == .keychainUnavailable)
        phone.keychain?.isLocked = false
        try await eventually { phone.vault.error == nil }
        #expect(try phone.killed().vault.status == .unlocked)
    }

    @Test func aLockHasTheLastWordOverASetUp() async throws {
        let phone = Device.withVault(try await Server())
        try await phone.client.signUp("Me")
        var hasLocked = false
        phone.intercept = { [unowned phone] request, send in
            if request.httpMethod == "PUT", !hasLocked {
                hasLocked = true
                try phone.vault.lock()
            }
            return try await send()
        }
        #expect(await failure { try await phone.vault.setUp(recoversAccount: true) } == .vaultLocked)
        #expect(phone.vault.status == .absent)
    }

    @Test func copyingALostAccountThatWasLockedSaysSo() async throws {
        let (phone, _, _) = try await Device.owner()
        try phone.vault.lock()
        let lost = try await phone.loseAccount()
        try await phone.client.signUp("Again")
        _ = try await phone.vault.setUp()
        #expect(await failure { try await phone.client.copyLostAccount(lost) } == .unreadable)
        #expect(try await phone.client.lostAccounts() == [])
    }

    @Test func aSignOutWaitsForTheRepairThatALockHasBegun() async throws {
        let (phone, _, code) = try await Device.owner()
        phone.isOffline = true
        let keys = try await phone.entries().keys.filter { $0.hasPrefix(".vault/") }
        _ = try await phone.send(.post("/api/batch", JSON(["delete": .array(keys.map { JSON($0) })])))
        try await Task.sleep(for: .milliseconds(200))
        phone.intercept = { request, send in
            if request.url?.path.hasSuffix("/passkeys") == true { throw URLError(.timedOut) }
            try await Task.sleep(for: .milliseconds(200))
            return try await send()
        }
        phone.isOffline = false
        try phone.vault.lock()
        try await phone.client.signOut()
        let other = try await phone.second(prf: .never)
        #expect(await failure { try await other.vault.unlock(recoveryCode: code) } == nil)
    }

    @Test func anUnlockedStoreWithNoCopyDoesNotPassForEmpty() async throws {
        let (owner, _, code) = try await Device.owner()
        let phone = try await owner.second(prf: .never)
        let notes = await phone.openEncrypted(String.self)
        phone.intercept = { request, send in
            if request.isPull { try await Task.sleep(for: .seconds(5)) }
            return try await send()
        }
        try await phone.vault.unlock(recoveryCode: code)
        await notes.ready()
        #expect(try notes.get("a") == "secret", "\(notes.status)")
    }

    @Test func aVaultThatWasJustSetUpIsLockedAndNotAbsent() async throws {
        let phone = Device.withVault(try await Server())
        try await phone.client.signUp("Me")
        phone.intercept = { [unowned phone] request, send in
            let answer = try await send()
            if request.isBatch { phone.isOffline = true }
            return answer
        }
        _ = try await phone.vault.setUp()
        try phone.vault.lock()
        #expect(phone.vault.status == .locked)
    }

    @Test func aReleasedClientWithAVaultGoesAway() async throws {
        let phone = try await Device.signedUp()
        _ = try await phone.vault.setUp()
        let directory = try StoreFile.queue.sync { [directory = phone.directory] in try directory.copied() }
        var client: Client? = Client(baseURL: phone.server.url, authenticator: phone.passkeys, directory: directory)
        weak var session: Session?
        session = client?.connection.session
        _ = client.map(Vault.init)
        try await Task.sleep(for: .seconds(1))
        client = nil
        let releasedAt = ContinuousClock.now
        try await eventually { session == nil }
        #expect(.now - releasedAt < .seconds(20), "It has waited for the open request to end.")
    }

    @Test func countsSurviveManyLocksAndLostAnswers() async throws {
        let (phone, notes, code) = try await Device.owner()
        await notes.close()
        let (first, second) = (
            await phone.openEncrypted(Int.self, merge: .counter), await phone.openEncrypted(Int.self, merge: .counter)
        )
        var batches = 0
        phone.intercept = { request, send in
            let answer = try await send()
            if request.isBatch { batches += 1 }
            if request.isBatch, batches.isMultiple(of: 3) { throw URLError(.networkConnectionLost) }
            return answer
        }
        for round in 0..<40 {
            try (round % 2 == 0 ? first : second).addOne()
            try await Task.sleep(for: .milliseconds(round * 7 % 30))
            try first.addOne()
            if round % 8 == 7 {
                try await phone.client.signOut()
                try await phone.client.signIn()
            } else {
                try phone.vault.lock()
                try await phone.vault.unlock(recoveryCode: code)
            }
        }
        phone.intercept = nil
        try await first.synced()
        #expect(first.values == ["n": 80])
        #expect(first.asideSummary == [])
    }
}
