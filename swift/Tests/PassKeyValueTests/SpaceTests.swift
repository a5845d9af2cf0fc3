import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

@MainActor @Suite(.serialized)
struct SpaceTests {
    /// Ada owns a space with one entry, and Bob has joined it.
    @MainActor
    private struct Home {
        let (ada, bob): (Device, Device)
        let id: Space.ID
        let (hers, his): (Store<Int>, Store<Int>)
        let bobID: String

        init() async throws {
            ada = try await Device.signedUp()
            bob = Device(ada.server)
            id = try await ada.client.createSpace("Home").id
            guard case .space(let token) = ServerLink(try await ada.client.spaces.links.create(id).url) else {
                throw PassKeyValueError(.invalidLink, "The link was not recognised.")
            }
            #expect(try await bob.client.spaces.preview(token).name == "Home")
            bobID = try await bob.client.signUp("Bob").userID
            #expect(try await bob.client.joinSpace(token).role == .editor)
            hers = await ada.opened(Store(ada.client, space: id, prefix: "n/", merge: .counter))
            try hers.addOne()
            try await hers.synced()
            his = await bob.opened(Store(bob.client, space: id, prefix: "n/", merge: .counter))
        }
    }

    @Test func membersSeeEachOthersEditsAndWhoMadeThem() async throws {
        let home = try await Home()
        #expect((home.his.items.map(\.updatedBy), home.his.role) == ([home.ada.client.userID], .editor))
        try home.his.addOne()
        try await eventually { home.hers.values == ["n": 2] }
        let space = try await home.ada.client.spaces.get(home.id)
        #expect((space.member(home.hers.items[0].updatedBy)?.name, space.usage?.keys) == ("Bob", 1))
        #expect(try await home.hers.versions(of: "n").map(\.updatedBy) == [home.ada.client.userID])
        #expect((try await home.ada.entries(), await home.ada.open(Int.self).values) == ([:], [:]))
        try await home.hers.saved()
        let snapshot = try StoreSnapshot<Int>(directory: home.ada.directory, space: home.id, prefix: "n/")
        #expect(snapshot.items == home.hers.items)
    }

    @Test func aViewerCannotEditAndWhatWasUnsentIsSetAside() async throws {
        let home = try await Home()
        home.bob.isOffline = true
        try home.his.addOne()
        try await home.ada.client.spaces.members.update(home.id, home.bobID, role: .viewer)
        home.bob.isOffline = false
        try await home.his.synced()
        #expect((home.his.values, home.his.asideSummary, home.his.role) == (["n": 1], ["n 2 forbidden"], .viewer))
        #expect(await failure { try home.his.addOne() } == .forbidden)
        try home.his.dismiss(home.his.setAside[0].id)
    }

    @Test func aRemovalErasesTheCopyAndJoiningAgainBringsItBack() async throws {
        let home = try await Home()
        home.bob.refuseBatches()
        try home.his.set("unsent", 5)
        try await home.ada.client.spaces.members.remove(home.id, home.bobID)
        try await eventually { home.his.status == .removed }
        #expect((home.his.values, home.his.asideSummary) == ([:], ["unsent 5 removed_from_space"]))
        #expect(await failure { try home.his.addOne() } == .removedFromSpace)
        var pulls = 0
        home.bob.intercept = { request, send in
            if request.isPull { pulls += 1 }
            return try await send()
        }
        try await home.his.synced()
        try await Task.sleep(for: .milliseconds(300))
        #expect(pulls < 4)

        try await home.bob.client.joinSpace(home.ada.client.spaces.links.create(home.id).token)
        try await eventually { home.his.status == .live && home.his.values == ["n": 1] }
    }

    @Test func aStrangerGetsNothingAndASignOutErasesTheCopy() async throws {
        let home = try await Home()
        try await home.bob.client.signOut()
        #expect((home.his.values, try home.bob.fileHas(home.id)) == ([:], false))
        try await home.bob.client.signUp("Eve")
        try await eventually { home.his.status == .removed }
        #expect((home.his.values, home.his.asideSummary) == ([:], []))
        #expect(await failure { try await home.bob.client.spaces.get(home.id) } == .notAMember)
    }

    @Test func theListFollowsTheServerAndIsKnownOffline() async throws {
        let home = try await Home()
        try await eventually { home.bob.client.spaces.items.map(\.name) == ["Home"] }
        try await home.ada.client.spaces.rename(home.id, to: "Flat")
        try await eventually { home.bob.client.spaces.items.map(\.name) == ["Flat"] }
        try await home.his.saved()
        let offline = try home.bob.killed()
        #expect(try await offline.client.spaces.list().map(\.name) == ["Flat"])
        try await eventually { offline.client.spaces.status == .offline }
        #expect(offline.client.spaces.items.first?.members?.map(\.name) == ["Me", "Bob"])

        try await home.bob.client.spaces.leave(home.id)
        #expect(home.bob.client.spaces.items == [])
        #expect(await failure { try await home.ada.client.spaces.leave(home.id) } == .lastOwner)
    }

    @Test func anOwnerManagesLinksAndDeletesTheSpaceWithProof() async throws {
        let home = try await Home()
        let spaces = home.ada.client.spaces
        try await home.ada.server.perform("advance", JSON(3600))
        let link = try await spaces.links.create(home.id, role: .viewer, ttl: .seconds(60), uses: 3)
        #expect(try await spaces.links.list(home.id).map { "\($0.role) \($0.uses)" } == ["viewer 3"])
        try await spaces.links.delete(home.id, link.id)
        #expect(await failure { try await spaces.preview(link.token) } == .invalidLink)
        #expect(await failure { try await home.bob.client.spaces.delete(home.id) } == .forbidden)
        try await spaces.delete(home.id)
        try await eventually { home.his.status == .removed }
    }

    @Test func aStoreThatIsOpenedAfterJoiningAgainTakesEdits() async throws {
        let home = try await Home()
        try await home.ada.client.spaces.members.remove(home.id, home.bobID)
        try await eventually { home.his.status == .removed }
        await home.his.close()
        try await home.bob.client.joinSpace(home.ada.client.spaces.links.create(home.id).token)
        let store = await home.bob.opened(Store<Int>(home.bob.client, space: home.id, prefix: "n/"))
        #expect(store.status != .removed)
        #expect(await failure { try store.set("x", 1) } == nil)
    }

    @Test func leavingOnThisDeviceErasesTheCopyOfAClosedStore() async throws {
        let home = try await Home()
        await home.his.close()
        try await home.bob.client.spaces.leave(home.id)
        await home.bob.client.sync()
        #expect(try StoreSnapshot<Int>(directory: home.bob.directory, space: home.id, prefix: "n/").items == [])
    }

    @Test func theListIsRightOfflineAfterLeaving() async throws {
        let home = try await Home()
        #expect(try await home.bob.client.spaces.list().count == 1)
        try await home.bob.client.spaces.leave(home.id)
        home.bob.isOffline = true
        #expect(try await home.bob.client.spaces.list().map(\.name) == [])
    }

    @Test(arguments: [false, true])
    func anAbsorbedAccountsEditsReachTheSpaceOnce(isAnswerLost: Bool) async throws {
        let home = try await Home()
        let other = Device(home.ada.server)
        try await other.client.signUp("Robert")
        if isAnswerLost { home.bob.loseNextBatchAnswer() } else { home.bob.isOffline = true }
        try home.his.addOne()
        try await eventually { home.bob.isOffline }
        await other.passkeys.add(await home.bob.passkeys.ids)
        try await other.client.mergeAccount(keeping: .current)
        home.bob.isOffline = false
        _ = try await home.bob.client.currentUser()
        try await home.bob.client.signIn()
        try await home.his.synced()
        try await home.hers.synced()
        #expect((home.hers.values, home.his.values, home.his.asideSummary) == (["n": 2], ["n": 2], []))
    }

    @Test func theListSaysWhyItCannotLoadWhileTheKeychainIsLocked() async throws {
        let phone = Device(try await Server(), keychain: Keychain())
        try await phone.client.signUp("Me")
        let woken = try phone.killed(isKeychainLocked: true)
        try await eventually { woken.client.spaces.error != nil }
    }

    @Test func aRestoreSetsAsideWhatItUndidInASpace() async throws {
        let home = try await Home()
        try await home.ada.server.perform("backUp")
        try home.his.set("new", 7)
        try await home.his.synced()
        try await home.ada.server.perform("restore")
        _ = try await home.bob.client.currentUser()
        try await home.bob.client.signIn()
        try await home.his.synced()
        #expect((home.his.values, home.his.asideSummary) == (["n": 1], ["new 7 restored"]))
    }
}
