import Foundation
import Observation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

@MainActor @Suite(.serialized)
struct ClientTests {
    @Test func signsUpStaysSignedInAndSignsInOnASecondDevice() async throws {
        let phone = Device(try await Server())
        #expect(try await phone.client.currentUser() == nil)
        let user = try await phone.client.signUp("Me")
        #expect((user.accountName, user.passkeys.map(\.isCurrent)) == ("Me", [true]))

        phone.isOffline = true
        try await phone.relaunch()
        #expect(phone.client.userID == user.userID)
        phone.isOffline = false
        #expect(try await phone.client.currentUser()?.userID == user.userID)
        #expect(try await phone.second().client.userID == user.userID)
        #expect(Device(phone.server).client.userID == nil)
    }

    @Test func addsRenamesAndDeletesPasskeysButNotTheLast() async throws {
        let client = try await Device.signedUp().client
        let passkeys = try await client.addPasskey(named: "Spare").passkeys
        #expect(passkeys.map(\.name) == ["Me", "Spare"])
        #expect(try await client.renamePasskey(passkeys[1].id, to: "Key").passkeys.map(\.name) == ["Me", "Key"])
        #expect(try await client.deletePasskey(passkeys[0].id).passkeys.map(\.name) == ["Key"])
        #expect(await failure { try await client.deletePasskey(passkeys[1].id) } == .lastPasskey)
    }

    @Test func aBadNameIsRefusedBeforeAPasskeyIsMade() async throws {
        let phone = try await Device.signedUp()
        #expect(await failure { try await phone.client.addPasskey(named: " ") } == .invalidRequest)
        #expect(await failure { try await phone.client.signUp("") } == .invalidRequest)
        #expect(await phone.passkeys.promptCount == 1)
    }

    @Test func givesRecentProofByItself() async throws {
        let phone = try await Device.signedUp()
        try await phone.server.perform("advance", JSON(3600))
        let link = try await phone.client.createEnrollmentLink()
        #expect(await phone.passkeys.promptCount == 2)

        let tablet = Device(phone.server)
        let preview = try await tablet.client.previewEnrollment(link.token)
        #expect((preview.kind, preview.accountName) == ("device", "Me"))
        #expect(try await tablet.client.acceptEnrollment(link.token).userID == phone.client.userID)
        #expect(
            await failure { try await Device(phone.server).client.acceptEnrollment(link.token) } == .invalidEnrollment)
    }

    @Test(arguments: [KeptAccount.current, .other])
    func mergesAccounts(keeping kept: KeptAccount) async throws {
        let phone = try await Device.signedUp()
        let other = Device(phone.server)
        try await other.client.signUp("Other")
        try await phone.fill(["n/a": "1", "n/both": "1"])
        try await other.fill(["n/b": "2", "n/both": "2"])
        let store = await phone.open(Int.self)
        let keptID = (kept == .current ? phone : other).client.userID

        await phone.passkeys.add(await other.passkeys.ids)
        let merge = try await phone.client.mergeAccount(keeping: kept)
        #expect((merge.user.userID, phone.client.userID, merge.conflicts.map(\.key)) == (keptID, keptID, ["n/both"]))
        try await store.synced()
        #expect(store.values == ["a": 1, "b": 2, "both": kept == .current ? 1 : 2])
        #expect(store.asideSummary == ["both \(kept == .current ? 2 : 1) conflict"])
    }

    @Test func signsOutOfflineAndEndsTheSessionLater() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": "\"a secret\""])
        let store = await phone.open(String.self)
        try await store.saved()
        phone.isOffline = true
        #expect(await failure { try await phone.client.signOut() } == .network)
        #expect((phone.client.userID, store.status, store.items.count) == (nil, .signedOut, 0))
        #expect(try Data(contentsOf: phone.storeFile).range(of: Data("a secret".utf8)) == nil)

        try await phone.relaunch()
        #expect(phone.client.userID == nil)
        #expect(try await phone.server.perform("countSessions")["count"] == JSON(1))
        phone.isOffline = false
        try await eventually { try await phone.server.perform("countSessions")["count"] == JSON(0) }
    }

    @Test func deletesTheAccountWithItsUnsentEdits() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(String.self)
        phone.intercept = { request, send in request.isBatch ? try { throw URLError(.timedOut) }() : try await send() }
        try store.set("a", "a secret")
        try await store.saved()
        try await phone.server.perform("advance", JSON(3600))
        try await phone.client.deleteAccount()
        #expect((phone.client.userID, store.status) == (nil, .signedOut))
        #expect(try Data(contentsOf: phone.storeFile).range(of: Data("a secret".utf8)) == nil)
        #expect(await failure { try await phone.client.signIn() } == .unknownCredential)
    }

    @Test func readsAndRenamesTheAccountAndKeepsAnIdentityToken() async throws {
        let phone = try await Device.signedUp()
        try await phone.client.renameAccount(to: "New")
        let account = try await phone.client.account()
        #expect((account.name, account.usage.keys, account.limits.keys) == ("New", 0, 10_000))
        let identity = try await phone.client.identity()
        phone.isOffline = true
        #expect(try await phone.client.identity() == identity)
        try? await phone.client.signOut()
        #expect(await failure { try await phone.client.identity() } == .unauthenticated)
    }

    @Test func aSessionThatTheServerEndsSignsTheClientOut() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        _ = try await phone.second().send(Request(method: "DELETE", path: "/api/sessions"))
        try await eventually { store.status == .signedOut }
        #expect(phone.client.userID == nil)
    }

    @Test(arguments: [
        (401, "<h1>Proxy</h1>", "network"), (200, "<h1>Portal</h1>", "network"),
        (418, #"{"error":true,"code":"new_code","reason":"Why."}"#, "new_code"),
    ])
    func anAnswerThatItDoesNotKnowIsAnErrorAndNoSignOut(status: Int, body: String, code: String) async throws {
        let phone = try await Device.signedUp()
        phone.intercept = { request, _ in
            let response = try HTTPURLResponse(
                url: #require(request.url), statusCode: status, httpVersion: nil, headerFields: nil)
            return (Data(body.utf8), try #require(response))
        }
        #expect(await failure { try await phone.client.account() }?.rawValue == code)
        #expect(phone.client.userID != nil)
    }

    @Test func aRedirectIsNotFollowed() async throws {
        let phone = try await Device.signedUp()
        #expect(try await phone.client.connection.send(.post("/logout")).response.statusCode == 303)
    }

    @Test func aSignOutDuringASignInWins() async throws {
        let phone = try await Device.signedUp()
        phone.intercept = { request, send in
            let answer = try await send()
            if request.url?.path.hasSuffix("/continue") == true { try await phone.client.signOut() }
            return answer
        }
        #expect(await failure { try await phone.client.signIn() } == .cancelled)
        #expect(phone.client.userID == nil)
        try await eventually { try await phone.server.perform("countSessions")["count"] == JSON(0) }
    }

    @Test func anOfferToSignInRenewsItsChallenge() async throws {
        /// Its user picks a passkey only at the third offer.
        actor SlowUser: Authenticator {
            let passkeys: Passkeys
            var offers = 0

            init(_ passkeys: Passkeys) { self.passkeys = passkeys }
            func create(_ options: Data) async throws -> Data { try await passkeys.create(options) }
            func get(_ options: Data) async throws -> Data {
                offers += 1
                if offers < 3 { try await Task.sleep(for: .seconds(600)) }
                return try await passkeys.get(options)
            }
        }
        let first = try await Device.signedUp(settings: #"{"CEREMONY_TIMEOUT_SECONDS":3}"#)
        let client = Device(first.server).client
        #expect(try await client.offerSignIn(with: SlowUser(first.passkeys)).userID == first.client.userID)

        let offer = Task { try await client.offerSignIn(with: SlowUser(first.passkeys)) }
        offer.cancel()
        #expect(await failure { try await offer.value } == .cancelled)
    }

    @Test func aTokenOpensTheStoresAndNothingElse() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": "1"])
        let made = try await phone.send(.post("/api/tokens", .parse(#"{"name":"Script","access":"write"}"#)))
        let directory = URL.scratch()
        let client = Client(baseURL: phone.server.url, token: try #require(made["token"]?.string), directory: directory)
        let exchange = client.connection.transport.exchange
        client.connection.transport.exchange = { _ in throw URLError(.notConnectedToInternet) }
        let store = Store<Int>(client, prefix: "n/")
        await store.ready()
        #expect((store.status, await failure { try store.get("a") }) == (.offline, .notReady))
        client.connection.transport.exchange = exchange
        try await store.synced()
        try store.addOne(to: "a")
        try await store.synced()
        #expect(try await phone.entries() == ["n/a": "2"])
        #expect(client.userID == phone.client.userID)
        #expect(await failure { try await client.signIn() } == .notSupported)
        #expect(await failure { try await client.account() } == .notSupported)
        await store.close()

        let stranger = Store<Int>(
            Client(baseURL: phone.server.url, token: "pkv_wrong", directory: directory), prefix: "n/")
        await stranger.ready()
        #expect((stranger.status, stranger.items.count) == (.signedOut, 0))
    }
}
