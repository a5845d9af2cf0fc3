import Foundation
import Observation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// What an app is built with: settings, previews, widgets, links and time in the background.
@MainActor @Suite(.serialized)
struct AppTests {
    @Test func aSettingIsAKeyPathWhoseFailedWriteShowsInError() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Double.self)
        // `@Bindable` makes its binding of just such a key path.
        let volume: ReferenceWritableKeyPath<Store<Double>, Double> = \.["volume", default: 0.5]
        let changes = Tally()
        #expect(
            withObservationTracking {
                store[keyPath: volume]
            } onChange: {
                changes.add()
            } == 0.5)
        store[keyPath: volume] = 1
        #expect((store[keyPath: volume], changes.take(), store.error) == (1, 1, nil))
        store[keyPath: volume] = .nan
        #expect((store[keyPath: volume], store.error?.code) == (1, .invalidRequest))
        store[keyPath: volume] = 0
        #expect(store.error == nil)
    }

    @Test func aStoreCanBeLoadedBeforeTheFirstFrame() async throws {
        let (phone, _, _) = try await Device.owner()
        try await phone.open(Int.self, prefix: "s/").set("size", 3)
        try await phone.relaunch()
        let plain = Store<Int>(phone.client, prefix: "s/")
        let encrypted = Store<String>(phone.client, prefix: "n/", vault: phone.vault)
        plain.loadNow()
        encrypted.loadNow()
        #expect((plain["size", default: 0], encrypted["a", default: ""]) == (3, "secret"))
    }

    @Test func aPreviewIsSignedInAndReadyWithNoServer() async throws {
        let client = Client.preview()
        let vault = Vault(client)
        #expect((client.userID != nil, vault.status, vault.needsRecoveryCode) == (true, .unlocked, false))
        for store in [Store<Int>(client), Store(client, vault: vault), Store(client, space: "home")] {
            try store.seeded(["a": 1, "b": 2]).addOne(to: "a")
            try store.delete("b")
            #expect((store.values, store.status, store.pending, store.error) == (["a": 2], .live, 0, nil))
            try await store.synced()
            #expect(await client.sync() == SyncResult(unsent: 0, error: nil))
        }
        #expect(await failure { try await client.account() } == .notSupported)
        #expect((Store<Int>(client).values, Store<Int>(.preview()).values) == (["a": 2], [:]))
        try await eventually { client.spaces.status == .live }

        let real = try await Device.signedUp().open(Int.self).seeded(["a": 1])
        #expect((real.values, real.error?.code) == ([:], .notSupported))
    }

    @Test func aSnapshotHasWhatTheAppShowsAndNothingOnceTheSessionHasEnded() async throws {
        #expect(try StoreSnapshot<Int>(directory: .scratch()).items == [])
        let (phone, _, _) = try await Device.owner()
        let store = await phone.open(Int.self, prefix: "s/")
        try store.set("sent", 1)
        try await store.synced()
        phone.isOffline = true
        try store.set("unsent", 2)
        try await store.saved()
        let snapshot = try StoreSnapshot<Int>(directory: phone.directory, prefix: "s/")
        #expect((snapshot.items, snapshot.pending, snapshot.userID) == (store.items, 1, phone.client.userID))
        #expect(try StoreSnapshot<String>(directory: phone.directory, prefix: "n/").items == [])

        phone.isOffline = false
        try await phone.shutOut()
        try await eventually { try StoreSnapshot<Int>(directory: phone.directory, prefix: "s/").items == [] }
    }

    @Test func syncingOnceSaysWhatIsUnsent() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        phone.isOffline = true
        try store.addOne()
        let offline = await phone.client.sync()
        #expect((offline.unsent, offline.error?.code) == (1, .network))
        try await phone.fill(["n/other": "5"])
        phone.isOffline = false
        #expect(await phone.client.sync() == SyncResult(unsent: 0, error: nil))
        #expect(try await phone.killed().open(Int.self).values == ["n": 1, "other": 5])
    }

    @Test(arguments: [1, 12])
    func droppedRequestsAtASuspensionAreRepeatedAndBlameNoProxy(dropped: Int) async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        var (left, errors) = (dropped, "")
        phone.intercept = { request, send in
            errors += store.error?.description ?? ""
            guard request.isBatch, left > 0 else { return try await send() }
            left -= 1
            throw URLError(.networkConnectionLost)
        }
        try store.addOne()
        await phone.client.flushUntilCancelled()
        #expect((try await phone.entries(), errors.contains("proxy")) == (["n/n": "1"], false))

        phone.isOffline = true
        try store.addOne()
        let flushing = Task { await phone.client.flushUntilCancelled() }
        flushing.cancel()
        await flushing.value
    }

    @Test(arguments: [true, false])
    func aCeremonysLastRequestIsSentAgain(hasArrived: Bool) async throws {
        let phone = Device(try await Server())
        phone.intercept = { [unowned phone] request, send in
            guard request.url?.lastPathComponent == "continue" else { return try await send() }
            phone.intercept = nil
            if hasArrived { _ = try await send() }
            throw URLError(.networkConnectionLost)
        }
        #expect(await failure { try await phone.client.signUp("Me") } == (hasArrived ? .network : nil))
        #expect(try await phone.client.signIn().accountName == "Me")
    }

    @Test func sessionsNameTheirAppAndCanBeEnded() async throws {
        let phone = try await Device.signedUp()
        let tablet = Client(
            baseURL: phone.server.url, authenticator: phone.passkeys, directory: .scratch(), sessionStorage: Keychain(),
            deviceName: "iPod touch")
        try await tablet.signIn()
        let other = try #require(await phone.client.sessions().first { !$0.isCurrent })
        #expect(other.device == "\(ProcessInfo.processInfo.processName) on iPod touch")
        try await phone.client.endSession(other.id)
        #expect(try await tablet.currentUser() == nil)

        try await tablet.signIn()
        try await phone.client.endOtherSessions()
        #expect(try await tablet.currentUser() == nil)
        let passkeys = try await phone.client.addPasskey().passkeys
        try await tablet.signIn()
        #expect(try await phone.client.shutOutOtherDevices(keeping: [passkeys[0].id]).passkeys.count == 1)
        #expect(try await tablet.currentUser() == nil)
    }

    @Test func onlyTheServersLinksAreRecognised() async throws {
        let link = try await Device.signedUp().client.createEnrollmentLink()
        #expect(ServerLink(link.url) == .enrollment(token: link.token))
        for other in ["https://a.example/join", "https://a.example/notes#1"] {
            #expect(try ServerLink(#require(URL(string: other))) == nil)
        }
    }

    @Test func syncWithALockedKeychainDoesNotClaimThatAllIsSent() async throws {
        let phone = Device(try await Server(), keychain: Keychain())
        try await phone.client.signUp("Me")
        let store = await phone.open(Int.self)
        phone.isOffline = true
        try store.addOne()
        try await store.saved()
        let woken = try phone.killed(isKeychainLocked: true)
        let again = await woken.open(Int.self)
        let result = await woken.client.sync()
        #expect(result.hasUnsent, "\(result) \(again.status)")
    }

    @Test func syncIgnoresTheLastErrorOfAClosedStore() async throws {
        let phone = try await Device.signedUp()
        let (closed, open) = (await phone.open(Int.self, prefix: "a/"), await phone.open(Int.self, prefix: "b/"))
        phone.isOffline = true
        await phone.client.sync()
        await closed.close()
        phone.isOffline = false
        try open.addOne()
        try await open.synced()
        #expect(await phone.client.sync() == SyncResult(unsent: 0, error: nil))
        _ = closed.status
    }

    @Test func syncIsNotEndedByARequestFromBeforeTheSuspension() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try await store.synced()
        try await Task.sleep(for: .milliseconds(300))
        var isHung = false
        phone.intercept = { request, send in
            guard request.isPull, !isHung else { return try await send() }
            isHung = true
            try await Task.sleep(for: .milliseconds(300))
            throw URLError(.networkConnectionLost)
        }
        phone.client.resume()
        try await eventually { isHung }
        try store.addOne()
        #expect(await phone.client.sync() == SyncResult(unsent: 0, error: nil))
    }

    @Test func syncSaysWhyAnEditThatTheQuotaRefusedIsUnsent() async throws {
        let phone = try await Device.signedUp(settings: #"{"MAX_KEYS":1}"#)
        let store = await phone.open(Int.self)
        try store.set("a", 1)
        try store.set("b", 1)
        let result = await phone.client.sync()
        #expect((result.unsent, store.error?.code) == (1, .quotaExceeded))
        #expect(result.error?.code == .quotaExceeded)
    }

    @Test func aFailedSubscriptWriteDoesNotHideLaterErrors() async throws {
        let phone = try await Device.signedUp()
        let store = Store<Bool>(phone.client, prefix: "s/")
        store.loadNow()
        store["sounds", default: true] = false
        #expect(store.error?.code == .notReady)
        await store.ready()
        try store.set("sounds", false)
        try await store.synced()
        #expect(store.error == nil)
        phone.isOffline = true
        await phone.client.sync()
        #expect(store.error?.code == .network)
    }

    @Test func anEntryExpiresInAPreview() async throws {
        let store = Store<Int>(.preview())
        try store.set("a", 1, ttl: .seconds(1))
        try await eventually { store.items.isEmpty }
    }
}
