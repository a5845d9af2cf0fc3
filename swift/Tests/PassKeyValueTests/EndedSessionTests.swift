import Foundation
import Testing

@testable import PassKeyValue

/// What becomes of an account's data when its session ends without a sign-out.
@MainActor @Suite(.serialized)
struct EndedSessionTests {
    let phone: Device
    let store: Store<String>
    let userID: String
    let both = ["sent": "sent text", "unsent": "unsent text"]

    /// Each test starts with one value that the server has, and one that it has not.
    init() async throws {
        phone = try await Device.signedUp()
        userID = try #require(phone.client.userID)
        try await phone.fill(["n/sent": "\"sent text\""])
        store = await phone.open(String.self, guest: true)
        phone.refuseBatches()
        try store.set("unsent", "unsent text")
        try await store.saved()
    }

    @Test func itIsHiddenTakesNoEditAndSaysSoAfterARelaunch() async throws {
        try await phone.client.renameAccount(to: "Ada")
        try await phone.shutOut()
        let ended = EndedSession(userID: userID, name: "Ada", pending: 1, isLost: false)
        #expect((phone.client.endedSession, store.endedSession) == (ended, ended))
        #expect((phone.client.userID, store.status, store.values) == (nil, .signedOut, [:]))
        #expect(await failure { try store.set("a", "typed on") } == .unauthenticated)

        let relaunched = try phone.killed()
        #expect(relaunched.client.endedSession == ended)
        let reopened = await relaunched.open(String.self, guest: true)
        #expect(await failure { try reopened.set("a", "typed on") } == .unauthenticated)
        relaunched.isOffline = false
        try await relaunched.client.signIn()
        try await reopened.synced()
        #expect((reopened.values, reopened.endedSession) == (both, nil))
    }

    @Test func aSignOutThenKeepsItAndLetsAGuestIn() async throws {
        try await phone.shutOut()
        try await phone.client.signOut()
        #expect((phone.client.unsentAtSignOut, store.endedSession, store.values) == (1, nil, [:]))
        #expect(try phone.fileHas("\"sent text"))
        try store.set("guest", "guest text")
    }

    @Test(arguments: [false, true])
    func afterARestoreNoSignOutErasesTheOnlyCopy(isItsOwn: Bool) async throws {
        let ownPasskeys = await phone.passkeys.ids
        try await phone.server.perform("backUp")
        phone.intercept = nil
        try await store.synced()
        await store.close()
        try await phone.server.perform("restore")
        _ = try await phone.client.currentUser()

        if isItsOwn {
            try await phone.client.signIn()
        } else {
            try await phone.client.signUp("Somebody else")
            #expect(await phone.open(String.self).values.isEmpty)
        }
        try await phone.client.signOut()
        await phone.passkeys.add(ownPasskeys)
        try await phone.client.signIn()
        let reopened = await phone.open(String.self)
        try await reopened.synced()
        #expect(reopened.asideSummary == [#"unsent "unsent text" restored"#])
        try await phone.client.signOut()
        #expect((try phone.fileHas("\"sent text"), phone.client.unsentAtSignOut) == (false, 1))
    }

    @Test func deletingAnotherAccountErasesNothingOfIt() async throws {
        try await phone.client.signUp("Somebody else")
        try await phone.client.deleteAccount()
        #expect(try phone.fileHas("\"sent text") && phone.fileHas("unsent text"))
    }

    enum Moment: CaseIterable {
        case signedIn, ended, signedOut, replaced
    }

    @Test(arguments: Moment.allCases)
    func anAccountThatIsDeletedElsewhereIsErased(_ moment: Moment) async throws {
        switch moment {
        case .signedIn: break
        case .ended: try await phone.shutOut()
        case .signedOut: try await phone.client.signOut()
        case .replaced: break
        }
        let laptop = try await phone.second()
        let other = moment == .replaced ? try await phone.client.signUp("Somebody else") : nil
        try await laptop.client.deleteAccount()
        phone.client.resume()
        try await eventually { try !phone.fileHas("sent text") }
        #expect((phone.client.userID, store.endedSession) == (other?.userID, nil))
        try store.set("next", "typed")
    }

    @Test(arguments: [false, true])
    func anAccountIsErasedAlthoughTheAnswerToDeletingItIsLost(staysOffline: Bool) async throws {
        await store.close()
        phone.intercept = { [phone] request, send in
            let answer = try await send()
            guard request.httpMethod == "DELETE" else { return answer }
            phone.isOffline = staysOffline
            throw URLError(.networkConnectionLost)
        }
        #expect(await failure { try await phone.client.deleteAccount() } == (staysOffline ? .network : nil))
        phone.isOffline = false
        _ = try await phone.client.currentUser()
        try await eventually { try !phone.fileHas("sent text") }
        #expect((phone.client.userID, phone.client.endedSession) == (nil, nil))
    }

    @Test func aLostAccountIsCopiedWholeAndOnlyOnRequest() async throws {
        try await phone.fill(["n/gone": "\"gone\"", "n/same": "\"same\"", "n/clash": "\"old\""])
        try await eventually { store.values["gone"] != nil }
        try store.delete("gone")
        try store.set("brief", "brief text", ttl: .seconds(600))
        try store.set("sent", "form", base: "stale")
        let items = store.asideSummary
        try #require(items.count == 1)
        _ = try await phone.loseAccount()
        #expect(store.endedSession == EndedSession(userID: userID, name: "Me", pending: 4, isLost: true))
        #expect(try phone.killed().client.endedSession?.isLost == true)

        phone.intercept = nil
        try await phone.client.signUp("Me again")
        try await phone.fill(["n/same": "\"same\"", "n/clash": "\"new\"", "n/gone": "\"mine\""])
        try await store.synced()
        let own = ["same": "same", "clash": "new", "gone": "mine"]
        #expect((store.values, store.asideSummary) == (own, []))
        #expect(try await phone.client.lostAccounts() == [LostAccount(userID: userID, name: "Me")])

        try await phone.client.copyLostAccount(userID)
        try await store.synced()
        let copy = try await phone.second().open(String.self)
        #expect(copy.values == own.merging(both) { $1 }.merging(["brief": "brief text"]) { $1 })
        #expect(copy.items.filter { $0.expiresAt != nil }.map(\.key) == ["brief"])
        #expect(Set(store.asideSummary) == Set(items + [#"clash "old" conflict"#]))
        #expect(try await phone.client.lostAccounts().isEmpty)
        #expect(await failure { try await phone.client.copyLostAccount(userID) } == .notFound)
    }

    @Test func aClosedStoreSendsItsPartLaterAndOverwritesNothing() async throws {
        await store.close()
        _ = try await phone.loseAccount()
        try await phone.client.signOut()
        #expect(await failure { try await phone.client.copyLostAccount(userID) } == .unauthenticated)
        try await phone.client.signUp("Me again")
        try await phone.client.copyLostAccount(userID)
        try await phone.fill(["n/sent": "\"newer\""])

        let relaunched = try phone.killed()
        relaunched.isOffline = false
        let reopened = await relaunched.open(String.self, merge: .text)
        try await reopened.synced()
        #expect(try await phone.entries() == ["n/sent": "\"newer\"", "n/unsent": "\"unsent text\""])
        #expect(reopened.asideSummary == [#"sent "sent text" conflict"#])
    }

    @Test(arguments: ["shut out", "merged", "deleted"])
    func anAccountThatIsNotLostCannotBeCopied(_ fate: String) async throws {
        switch fate {
        case "shut out": try await phone.shutOut()
        case "deleted": try await phone.second().client.deleteAccount()
        default:
            let other = Device(phone.server)
            try await other.client.signUp("Other")
            await other.passkeys.add(await phone.passkeys.ids)
            try await other.client.mergeAccount(keeping: .current)
        }
        try await phone.client.signUp("Somebody else")
        #expect(await failure { try await phone.client.copyLostAccount(userID) } == .forbidden)
        #expect((try await phone.client.lostAccounts(), store.values) == ([], [:]))
    }
}
