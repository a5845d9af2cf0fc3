import Foundation
import Testing

@testable import PassKeyValue

/// What a store does when the account changes.
@MainActor @Suite(.serialized)
struct AccountTests {
    @Test func oneAccountNeverSeesOrSendsAnothersEdits() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try store.set("sent", 1)
        try await store.synced()
        phone.isOffline = true
        try store.set("unsent", 2)
        let waiting = Task { try await store.synced() }
        await Task.yield()
        try? await phone.client.signOut()
        #expect(await failure { try store.set("a", 1) } == .unauthenticated)
        #expect(await failure { try await waiting.value } == .unauthenticated)

        phone.isOffline = false
        let firstPasskeys = await phone.passkeys.ids
        try await phone.client.signUp("Somebody else")
        try await store.synced()
        #expect((store.values, try await phone.entries()) == ([:], [:]))

        await phone.passkeys.add(firstPasskeys)
        try await phone.client.signIn()
        #expect(store.values == ["sent": 1, "unsent": 2])
        try await store.synced()
        #expect(try await phone.entries() == ["n/sent": "1", "n/unsent": "2"])
    }

    @Test func aPullThatOverlapsASignOutLeavesNothing() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(String.self)
        var hasSignedOut = false
        phone.intercept = { request, send in
            let answer = try await send()
            if answer.0.range(of: Data("a secret".utf8)) != nil {
                _ = phone.client.connection.session.beginSignOut()
                phone.client.connection.session.finishSignOut()
                hasSignedOut = true
            }
            return answer
        }
        try await phone.fill(["n/a": "\"a secret\""])
        try await eventually { hasSignedOut }
        #expect(store.items.isEmpty)
        try await phone.quit()
        #expect(try Data(contentsOf: phone.storeFile).range(of: Data("a secret".utf8)) == nil)
    }

    @Test func aGuestsEditsGoToTheNextAccountOnce() async throws {
        let first = try await Device.signedUp()
        try await first.fill(["n/n": "10", "n/kept": "1"])
        let phone = Device(first.server, passkeys: first.passkeys)
        let guest = await phone.open(Int.self, guest: true, merge: .counter)
        try guest.addOne()
        try guest.delete("kept")
        try guest.transaction { for key in ["a", "n"] { try $0.update(key) { ($0 ?? 0) + 1 } } }
        try await phone.relaunch()

        let store = await phone.open(Int.self, guest: true, merge: .counter)
        #expect((store.status, store.values) == (.signedOut, ["a": 1, "n": 2]))
        try await phone.client.signIn()
        try await store.synced()
        #expect((store.values, store.asideSummary) == (["a": 1, "kept": 1, "n": 12], []))
        try await phone.client.signOut()
        #expect(store.values.isEmpty)
        try await phone.client.signIn()
        try await store.synced()
        #expect(store.values["n"] == 12)
    }

    @Test func aGuestsEditsGoToTheFirstAccountAlthoughTheirStoreIsClosed() async throws {
        let phone = Device(try await Server())
        try await phone.open(Int.self, guest: true).addOne()
        try await phone.relaunch()
        try await phone.client.signUp("First")
        let firstPasskeys = await phone.passkeys.ids
        try await phone.client.signUp("Second")
        let store = await phone.open(Int.self, guest: true)
        #expect(store.values.isEmpty)
        await phone.passkeys.add(firstPasskeys)
        try await phone.client.signIn()
        #expect(store.values == ["n": 1])
    }

    @Test func anAbsorbedAccountsEditsFollowItAndCountOnce() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        phone.loseNextBatchAnswer()
        try store.addOne(to: "answerLost")
        try await eventually { store.status == .offline }
        try store.addOne(to: "unsent")
        try store.addOne(to: "both")

        let other = Device(phone.server)
        try await other.client.signUp("Other")
        try await other.fill(["n/both": "5"])
        await other.passkeys.add(await phone.passkeys.ids)
        try await other.client.mergeAccount(keeping: .current)
        phone.isOffline = false
        try await phone.client.signIn()
        try await store.synced()
        #expect((store.values, store.asideSummary) == (["answerLost": 1, "unsent": 1, "both": 5], ["both 1 conflict"]))
    }

    @Test(arguments: [true, false])
    func editsFollowAnAbsorbedAccountAlthoughTheDiskFailed(isMendedFirst: Bool) async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        phone.isOffline = true
        try store.set("saved", 1)
        try await store.saved()
        let away = URL.scratch()
        try FileManager.default.moveItem(at: phone.storeFile, to: away)
        try store.set("unsaved", 2)
        #expect(await failure { try await store.saved() } == .storageFailed)
        if isMendedFirst { try FileManager.default.moveItem(at: away, to: phone.storeFile) }

        let other = Device(phone.server)
        try await other.client.signUp("Other")
        await other.passkeys.add(await phone.passkeys.ids)
        try await other.client.mergeAccount(keeping: .current)
        phone.isOffline = false
        try await phone.client.signIn()
        try await store.synced()
        #expect(try await other.entries() == ["n/saved": "1", "n/unsaved": "2"])
        if !isMendedFirst { try FileManager.default.moveItem(at: away, to: phone.storeFile) }
        try await store.saved()
        try await phone.relaunch()
        let reopened = await phone.open(Int.self)
        try await reopened.synced()
        #expect((reopened.values, reopened.asideSummary) == (["saved": 1, "unsaved": 2], []))
    }

    @Test func aSecondAccountMergeOverwritesNoItemOfTheFirst() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": "1"])
        let store = await phone.open(Int.self)
        func absorbAccount(with entries: [String: String]) async throws {
            let other = Device(phone.server)
            try await other.client.signUp("Other")
            try await other.fill(entries)
            await phone.passkeys.add(await other.passkeys.ids)
            try await phone.client.mergeAccount(keeping: .current)
        }
        try await absorbAccount(with: ["n/a": "2"])
        try await store.synced()
        #expect(store.asideSummary == ["a 2 conflict"])
        await store.close()

        let moved = try #require(await phone.entries().keys.first { $0.hasPrefix("conflict/") })
        try await phone.fill([moved: "3"])
        try await absorbAccount(with: ["n/b": "0"])
        let reopened = await phone.open(Int.self)
        try await reopened.synced()
        #expect(reopened.asideSummary == ["a 2 conflict", "a 3 conflict"])
    }

    @Test func halfOfATransactionNeverShowsAfterASignOutAndASignIn() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try store.transaction { for key in ["a", "b"] { try $0.set(key, 1) } }
        try await store.synced()
        phone.isOffline = true
        try store.set("a", 2)
        try? await phone.client.signOut()
        var shown: Set<[String]> = []
        phone.intercept = { _, send in
            shown.insert(store.items.map(\.key))
            return try await send()
        }
        phone.isOffline = false
        try await phone.client.signIn()
        try await store.synced()
        #expect((shown, store.values) == ([[], ["a", "b"]], ["a": 2, "b": 1]))
    }

    @Test func aSignOutReachesEveryClientOfTheDirectoryAndAClosedStore() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": "1"])
        let twin = Device(phone.server, directory: phone.directory)
        let (open, closed) = (await twin.open(Int.self), await twin.open(Int.self))
        await closed.close()
        phone.isOffline = true
        try? await phone.client.signOut()
        #expect((twin.client.userID, open.values, closed.values) == (nil, [:], [:]))
    }

    @Test func erasingTheDeviceLeavesNoEdit() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(String.self, guest: true)
        phone.isOffline = true
        try store.set("a", "a secret")
        try await phone.client.eraseDevice()
        #expect(try Data(contentsOf: phone.storeFile).range(of: Data("a secret".utf8)) == nil)
        try store.set("b", "typed later")
        try await phone.relaunch()
        #expect(await phone.open(String.self, guest: true).values == ["b": "typed later"])
    }
}
