import Foundation
import Testing

@testable import PassKeyValue

/// What a sign-out sends, erases and keeps.
@MainActor @Suite(.serialized)
struct SignOutTests {
    @Test func itHidesTheDataAndThenSendsWhatWasJustTyped() async throws {
        let phone = try await Device.signedUp()
        let laptop = try await phone.second()
        let store = await phone.open(String.self, guest: true)
        try await store.synced()
        var shownWhileSending: [[String: String]] = []
        phone.intercept = { request, send in
            if request.isBatch {
                shownWhileSending.append(store.values)
                #expect(await failure { try await phone.client.account() } == .unauthenticated)
            }
            return try await send()
        }
        try store.set("a", "a secret")
        try await phone.client.signOut()
        #expect((shownWhileSending, phone.client.unsentAtSignOut, store.status) == ([[:]], 0, .signedOut))
        #expect(try await laptop.entries() == ["n/a": "\"a secret\""])
        #expect((try phone.fileHas("a secret"), phone.client.endedSession) == (false, nil))
        #expect(try await phone.server.perform("countSessions")["count"] == JSON(1))
    }

    @Test func itDoesNotWaitForTheNextRetryAfterAnOutage() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        phone.isOffline = true
        try store.set("a", 1)
        try await eventually { store.status == .offline }
        phone.isOffline = false
        try await phone.client.signOut()
        #expect(try await phone.second().entries() == ["n/a": "1"])
    }

    @Test func anEditWhoseAnswerIsLostCountsOnce() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        phone.loseNextBatchAnswer()
        try store.addOne()
        #expect(await failure { try await phone.client.signOut() } == .network)
        #expect(phone.client.unsentAtSignOut == 1)
        phone.isOffline = false
        try await phone.client.signIn()
        try await store.synced()
        #expect((store.values, store.asideSummary, phone.client.unsentAtSignOut) == (["n": 1], [], 0))
    }

    @Test func itGivesUpOnBatchesThatGetNoAnswerAndCountsClosedStoresToo() async throws {
        let phone = try await Device.signedUp()
        let (store, closed) = (await phone.open(Int.self), await phone.open(Int.self, prefix: "m/"))
        phone.refuseBatches()
        try closed.addOne()
        await closed.close()
        phone.intercept = { request, send in
            if request.isBatch { try await Task.sleep(for: .seconds(600)) }
            return try await send()
        }
        try store.addOne()
        try await phone.client.signOut()
        #expect(phone.client.unsentAtSignOut == 2)
        #expect(try await phone.server.perform("countSessions")["count"] == JSON(0))
    }

    @Test func aKillWhileItSendsLosesNothingAndTheNextLaunchFinishesIt() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/sent": "\"a secret\""])
        let store = await phone.open(String.self)
        var killed: Device?
        phone.intercept = { request, send in
            guard request.isBatch else { return try await send() }
            killed = try killed ?? phone.killed()
            phone.isOffline = true
            throw URLError(.networkConnectionLost)
        }
        try store.set("unsent", "typed")
        try? await phone.client.signOut()

        let relaunched = try #require(killed)
        let reopened = await relaunched.open(String.self)
        #expect((relaunched.client.userID, reopened.endedSession, reopened.values) == (nil, nil, [:]))
        try await eventually { try !relaunched.fileHas("a secret") }
        relaunched.isOffline = false
        relaunched.client.resume()
        try await eventually { try await phone.server.perform("countSessions")["count"] == JSON(0) }
        try await relaunched.client.signIn()
        try await reopened.synced()
        #expect(reopened.values == ["sent": "a secret", "unsent": "typed"])
    }

    @Test func somebodyWhoSignsUpWhileItSendsGetsNothingAndStaysSignedIn() async throws {
        let phone = try await Device.signedUp()
        let firstPasskeys = await phone.passkeys.ids
        let store = await phone.open(Int.self, guest: true)
        var signUp: Task<User, any Error>?
        phone.intercept = { request, send in
            guard request.isBatch, signUp == nil else { return try await send() }
            signUp = Task { try await phone.client.signUp("Somebody else") }
            try await Task.sleep(for: .seconds(600))
            return try await send()
        }
        try store.set("a", 1)
        try await phone.client.signOut()
        let other = try await #require(signUp).value
        try await store.synced()
        #expect((phone.client.userID, store.values, try await phone.entries()) == (other.userID, [:], [:]))

        await phone.passkeys.add(firstPasskeys)
        try await phone.client.signIn()
        try await store.synced()
        #expect(try await phone.entries() == ["n/a": "1"])
    }

    @Test func aSignOutOfFormat1StillErasesTheCopies() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": "\"a secret\""])
        _ = await phone.open(String.self)
        try await phone.quit()
        let record = #"{"deviceID":"1","cookiesToEnd":[],"events":[{"id":"1","kind":{"signedOut":{}}}]}"#
        try Data(record.utf8).write(to: phone.directory.appendingPathComponent("session.json"))
        #expect(try phone.fileHas("a secret"))
        try phone.launch()
        try await eventually { try !phone.fileHas("a secret") }
    }
}
