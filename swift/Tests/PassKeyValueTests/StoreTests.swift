import Foundation
import Observation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

@MainActor @Suite(.serialized)
struct StoreTests {
    @Test func anEditShowsAtOnceAndReachesAnotherDevice() async throws {
        let phone = try await Device.signedUp()
        let tablet = try await phone.second()
        let (notes, theirs) = (await phone.open(Note.self), await tablet.open(Note.self))
        try notes.set("shop", Note(title: "Shop", text: "Milk"))
        #expect((try notes.get("shop")?.text, notes.pending, notes.items.map(\.isPending)) == ("Milk", 1, [true]))
        try await notes.synced()
        #expect((notes.status, notes.pending, notes.error) == (.live, 0, nil))
        try await eventually { theirs.values == notes.values }
        try theirs.delete("shop")
        try await eventually { notes.items.isEmpty }
    }

    @Test func observersHearOfAnEdit() async throws {
        let store = try await Device.signedUp().open(Int.self)
        await confirmation(expectedCount: 3) { heard in
            withObservationTracking {
                _ = store.items
            } onChange: {
                heard()
            }
            withObservationTracking {
                _ = try? store.get("n")
            } onChange: {
                heard()
            }
            withObservationTracking {
                _ = store.pending
            } onChange: {
                heard()
            }
            try? store.addOne()
        }
    }

    @Test func offlineEditsSurviveARelaunchAndMerge() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": #"{"title":"T","text":"red milk","tags":["x"]}"#])
        let notes = await phone.open(Note.self, merge: .fields(["text": .text]))
        phone.isOffline = true
        try notes.update("a") { Note(title: $0?.title ?? "", text: "blue milk") }
        try await phone.relaunch()

        let reopened = await phone.open(Note.self, merge: .fields(["text": .text]))
        #expect((reopened.values["a"]?.text, reopened.pending) == ("blue milk", 1))
        try await eventually { reopened.status == .offline && reopened.error?.code == .network }
        try await phone.fill(["n/a": #"{"title":"T","text":"red tea","tags":["x","y"]}"#])
        phone.isOffline = false
        try await reopened.synced()
        #expect(try await phone.entries() == ["n/a": #"{"title":"T","text":"blue tea","tags":["x","y"]}"#])
    }

    @Test func aClashIsSetAsideUntilItIsDismissed() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        phone.isOffline = true
        try store.set("a", 1)
        try await phone.fill(["n/a": "2"])
        phone.isOffline = false
        try await store.synced()
        try await phone.relaunch()
        let reopened = await phone.open(Int.self)
        #expect((reopened.values, reopened.asideSummary) == (["a": 2], ["a 1 conflict"]))
        try reopened.dismiss(reopened.setAside[0].id)
        #expect(reopened.setAside.isEmpty)
    }

    @Test func twoEqualUpdatesOfANumberClashButTwoEqualSetsAgree() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/updated": #"{"balance":100}"#, "n/set": #"{"balance":100}"#])
        let store = await phone.open([String: Int].self)
        phone.isOffline = true
        try store.update("updated") { $0?.mapValues { $0 - 10 } }
        try store.set("set", ["balance": 90])
        try await phone.fill(["n/updated": #"{"balance":90}"#, "n/set": #"{"balance":90}"#])
        phone.isOffline = false
        try await store.synced()
        #expect(store.asideSummary == [#"updated {"balance":90} conflict"#])
    }

    @Test func aRuleThatThrowsAndADeepValueHarmOnlyTheirOwnKeys() async throws {
        let phone = try await Device.signedUp()
        let rule = MergeRule.custom(Int.self) { _, mine, theirs in
            guard theirs != 13 else { throw CancellationError() }
            return (mine ?? 0) + (theirs ?? 0)
        }
        let store = await phone.open(Int.self, merge: rule)
        phone.isOffline = true
        for key in ["deep", "fine", "throws"] { try store.set(key, 1) }
        let deep = String(repeating: "[", count: 1500) + String(repeating: "]", count: 1500)
        try await phone.fill(["n/deep": deep, "n/fine": "2", "n/throws": "13"])
        phone.isOffline = false
        try await store.synced()
        try await phone.relaunch()
        let reopened = await phone.open(Int.self, merge: rule)
        #expect((reopened.values, reopened.unreadable) == (["fine": 3, "throws": 13], ["deep"]))
        #expect(reopened.asideSummary.sorted() == ["deep 1 unreadable", "throws 1 conflict"])
    }

    @Test func aClosedStoreKeepsItsSetAsideItemsUntilTheirAccountLeaves() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        phone.isOffline = true
        try store.set("a", 1)
        try await phone.fill(["n/a": "2"])
        phone.isOffline = false
        try await confirmation { heard in
            withObservationTracking {
                _ = store.setAside
            } onChange: {
                heard()
            }
            try await store.synced()
        }
        await store.close()
        #expect(store.asideSummary == ["a 1 conflict"])
        try await phone.client.signOut()
        #expect(store.setAside.isEmpty)
    }

    @Test func aBatchWhoseAnswerIsLostIsSentAgainAsItWasAndCountsOnce() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        phone.loseNextBatchAnswer()
        let keys = (0..<20).map { "k\($0)" }
        for key in keys { try store.addOne(to: key) }
        try await eventually { store.status == .offline }
        try store.addOne(to: "k0")
        try await phone.relaunch()
        try await phone.fill(["n/k1": "11"])
        phone.isOffline = false
        let reopened = await phone.open(Int.self, merge: .counter)
        try await reopened.synced()
        #expect(reopened.values == Dictionary(uniqueKeysWithValues: keys.map { ($0, ["k0": 2, "k1": 11][$0] ?? 1) }))
        #expect(reopened.setAside.isEmpty)
    }

    @Test func whatItCannotReadIsNeverOverwrittenAndNeverPassesForAbsent() async throws {
        let phone = try await Device.signedUp()
        let foreign = ["n/sealed": "eyJhbGciOiJkaXIifQ..a.b.c", "n/other": #"{"title":5}"#, "n/null": "null"]
        try await phone.fill(foreign.merging([".vault/exists": "1"]) { $1 })
        let notes = await phone.open(Note.self, prefix: "")
        #expect((notes.unreadable, notes.items.count) == (["n/null", "n/other", "n/sealed"], 0))
        for key in foreign.keys {
            #expect(await failure { try notes.get(key) } == .unreadable)
            #expect(await failure { try notes.set(key, Note()) } == .unreadable)
            #expect(await failure { try notes.update(key) { _ in nil } } == .unreadable)
        }
        #expect(await failure { try notes.delete(".vault/exists") } == .invalidKey)

        phone.isOffline = true
        for key in ["n/a", "n/b"] { try notes.set(key, Note()) }
        try notes.delete("n/other")
        try await phone.fill(["n/a": "eyJ..encrypted", "n/b": #"{"title":5}"#])
        phone.isOffline = false
        try await notes.synced()
        #expect(notes.unreadable == ["n/a", "n/b", "n/null", "n/sealed"])
        #expect(notes.setAside.map(\.reason) == [.unreadable, .unreadable])
    }

    @Test func keysAreNormalisedAndSortedAsInJavaScript() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, prefix: "a+b &e\u{301}/")
        for key in ["\u{FF5E}", "😀", "e\u{301} \u{FEFF}", "Z", "\u{301}", "../x"] { try store.set(key, 1) }
        try await store.synced()
        let expected = ["../x", "Z", "\u{E9}", "\u{301}", "😀", "\u{FF5E}"].map { Array($0.utf8) }
        #expect(store.items.map { Array($0.key.utf8) } == expected)
        #expect(
            try await phone.second().open(Int.self, prefix: "a+b &\u{E9}/").items.map { Array($0.key.utf8) } == expected
        )
        for key in ["a\u{0}", String(repeating: "é", count: 512)] {
            #expect(await failure { try store.set(key, 1) } == .invalidKey)
        }
    }

    @Test func aTransactionAppliesWholeOrIsSetAsideWhole() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": "10", "n/b": "0"])
        let store = await phone.open(Int.self)
        func moveOne() throws {
            try store.transaction { transaction in
                try transaction.update("a") { ($0 ?? 0) - 1 }
                try transaction.update("b") { ($0 ?? 0) + 1 }
            }
        }
        try moveOne()
        try await store.synced()
        #expect(try await phone.entries() == ["n/a": "9", "n/b": "1"])

        phone.isOffline = true
        try moveOne()
        try await phone.fill(["n/b": "5"])
        phone.isOffline = false
        try await store.synced()
        #expect((store.values, store.asideSummary) == (["a": 9, "b": 5], ["a 8 conflict", "b 2 conflict"]))
        #expect(Set(store.setAside.compactMap(\.transaction)).count == 1)

        #expect(
            await failure {
                try store.transaction {
                    try $0.set("a", 0); try $0.set("\u{0}", 0)
                }
            } == .invalidKey)
        #expect(await failure { try store.transaction { for key in 0...500 { try $0.set("\(key)", 0) } } } == .tooLarge)
        #expect((store.values, store.pending) == (["a": 9, "b": 5], 0))
    }

    @Test func aFormIsMergedWithWhatChangedWhileItWasOpen() async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(["n/a": #"{"title":"a","text":"a"}"#])
        let notes = await phone.open(Note.self)
        let base = try notes.get("a")
        try await phone.fill(["n/a": #"{"title":"b","text":"a","x":1}"#])
        try await notes.synced()
        try notes.set("a", Note(title: "a", text: "c"), base: base)
        try await notes.synced()
        #expect(try await phone.entries() == ["n/a": #"{"title":"b","text":"c","x":1}"#])
    }

    @Test func anEntryExpiresOfflineToo() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try store.set("a", 1, ttl: .seconds(1000))
        try await store.synced()
        #expect(try await phone.send(Request(path: "/api/kv/n%2Fa"))["item"]?["expiresAt"]?.string != nil)
        phone.isOffline = true
        try store.set("b", 1, ttl: .seconds(1))
        try await eventually { store.items.map(\.key) == ["a"] }
        #expect(await failure { try store.set("c", 1, ttl: .zero) } == .invalidRequest)
    }

    @Test func updateKeepsTheExpiryAndSetClearsIt() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        func expiry() async throws -> String? {
            try await store.synced()
            return try await phone.send(Request(path: "/api/kv/n%2Fn"))["item"]?["expiresAt"]?.string
        }
        try store.set("n", 1, ttl: .seconds(1000))
        try store.addOne()
        let first = try #require(await expiry())
        try store.addOne()
        try store.transaction { try $0.update("n") { ($0 ?? 0) + 1 } }
        #expect((try await expiry(), store.values) == (first, ["n": 4]))
        try store.set("n", 4)
        #expect(try await expiry() == nil)
    }

    @Test func whatTheServerRefusesHoldsUpNothingElse() async throws {
        let phone = try await Device.signedUp(settings: #"{"MAX_KEYS":2,"MAX_VALUE_BYTES":100}"#)
        let store = await phone.open(String.self)
        for (key, length) in ["a": 1, "b": 2, "c": 3, "large": 200] {
            try store.set(key, String(repeating: "x", count: length))
        }
        try await store.synced()
        #expect(try await phone.entries().keys.sorted() == ["n/a", "n/b"])
        #expect(Set(store.setAside.map { "\($0.key) \($0.reason)" }) == ["c quota_exceeded", "large quota_exceeded"])
        #expect((store.values["c"], store.pending, store.error?.code) == ("xxx", 2, .quotaExceeded))

        for key in ["a", "b"] { try store.delete(key) }
        try await eventually { store.pending == 0 }
        #expect(try await phone.entries().keys.sorted() == ["n/c"])
        #expect(store.setAside.map { "\($0.key) \($0.reason)" } == ["large too_large"])
    }

    @Test func anEditThatAProxyRefusesWaitsAndOthersGoOn() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(String.self)
        phone.intercept = { request, send in
            guard request.httpBody?.range(of: Data("DROP".utf8)) == nil else { throw URLError(.networkConnectionLost) }
            return try await send()
        }
        let refusing = phone.intercept
        try store.set("bad", "DROP TABLE")
        try store.set("good", "fine")
        try await eventually { store.pending == 1 && store.error?.code == .network }
        #expect(store.status == .live)
        phone.intercept = nil
        try await store.synced()
        #expect((try await phone.entries().count, store.error) == (2, nil))

        phone.intercept = refusing
        try store.set("bad", "DROP INDEX")
        let waiting = Task { try await store.synced() }
        try await eventually { store.error != nil }
        try store.discard()
        try await waiting.value
        #expect((store.values["bad"], store.error) == ("DROP TABLE", nil))
    }

    @Test func whatARestoreUndidIsSetAside() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try store.set("old", 1)
        try await store.synced()
        try await phone.server.perform("backUp")
        try store.set("new", 2)
        try await store.synced()
        try await phone.server.perform("restore")
        try await eventually { store.status == .signedOut }
        try await phone.client.signIn()
        try store.set("later", 3)
        try await store.synced()
        #expect((store.values, store.asideSummary) == (["old": 1, "later": 3], ["new 2 restored"]))
    }

    @Test func twoStoresOfOnePrefixCountEachEditOnce() async throws {
        let phone = try await Device.signedUp()
        let stores = [await phone.open(Int.self, merge: .counter), await phone.open(Int.self, merge: .counter)]
        for round in 0..<20 {
            try stores[round % 2].addOne()
            if round % 3 == 0 { try await stores[0].synced() }
        }
        for store in stores { try await store.synced() }
        #expect((try await phone.entries(), stores.map(\.values)) == (["n/n": "20"], [["n": 20], ["n": 20]]))
    }

    @Test func aSecondStoreHearsOfAChangeThatCameDuringItsFirstPull() async throws {
        let phone = try await Device.signedUp()
        let first = await phone.open(Int.self, prefix: "")
        phone.intercept = { request, send in
            let answer = try await send()
            guard request.url?.query?.contains("prefix=n") == true else { return answer }
            phone.intercept = nil
            try await phone.fill(["n/a": "1"])
            try await eventually { first.values["n/a"] == 1 }
            return answer
        }
        let second = await phone.open(Int.self)
        try await eventually { second.values == ["a": 1] }
    }

    @Test func aLargeFirstSyncAndBacklogCrossPagesAndBatches() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        for number in 0..<2500 { try store.set("\(number)", number) }
        try await store.synced()
        #expect(try await phone.second().open(Int.self).values == store.values)
    }

    @Test func closingSendsWhatItCanAndEndsEveryWait() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try store.addOne()
        await store.close()
        #expect(try await phone.entries() == ["n/n": "1"])
        #expect(await failure { try store.addOne() } == .closed)

        phone.isOffline = true
        let offline = await phone.open(Int.self)
        let (cancelled, closed) = (Task { try await offline.synced() }, Task { try await offline.synced() })
        cancelled.cancel()
        await #expect(throws: CancellationError.self) { try await cancelled.value }
        await offline.close()
        #expect(await failure { try await closed.value } == .closed)
    }

    @Test func aReleasedStoreStillSavesItsEdits() async throws {
        let phone = try await Device.signedUp()
        phone.isOffline = true
        try await phone.open(Int.self).addOne()
        try await phone.relaunch()
        #expect(await phone.open(Int.self).values == ["n": 1])
    }
}
