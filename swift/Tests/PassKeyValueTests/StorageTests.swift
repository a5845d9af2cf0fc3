import Foundation
import Testing

@testable import PassKeyValue

@MainActor @Suite(.serialized)
struct StorageTests {
    enum Damage: CaseIterable {
        case emptied, truncated, overwritten, badPage, badRow, newerFormat
    }

    @Test(arguments: Damage.allCases)
    func aDamagedFileIsAnErrorAndNotAnEmptyAccount(_ damage: Damage) async throws {
        let phone = try await Device.signedUp()
        try await phone.fill(Dictionary(uniqueKeysWithValues: (0..<500).map { ("n/\($0)", "1") }))
        _ = await phone.open(Int.self)
        try await phone.quit()
        var bytes = try Data(contentsOf: phone.storeFile)
        switch damage {
        case .emptied: bytes = Data()
        case .truncated: bytes = bytes.prefix(bytes.count / 2)
        case .overwritten: bytes = Data(repeating: 7, count: bytes.count)
        case .badPage: bytes.replaceSubrange(bytes.count - 4096..<bytes.count, with: Data(repeating: 7, count: 4096))
        case .badRow: bytes[try #require(bytes.range(of: Data("\"feed\"".utf8))).lowerBound] = 7
        case .newerFormat: bytes[63] = 3
        }
        try bytes.write(to: phone.storeFile)

        try phone.launch()
        let store = await phone.open(Int.self)
        let code: PassKeyValueError.Code = damage == .newerFormat ? .appOutdated : .storageDamaged
        #expect((store.status, store.error?.code) == (.failed, code))
        #expect(store.error?.description.contains(damage == .newerFormat ? "newer version" : "damaged") == true)
        #expect(await failure { try store.get("1") } == code)
        #expect(await failure { try store.set("1", 2) } == code)
        #expect(await failure { try await store.synced() } == code)
        #expect(try Data(contentsOf: phone.storeFile) == bytes)

        try await phone.client.eraseDevice()
        try await eventually { store.status == .signedOut }
        try await phone.client.signIn()
        try await store.synced()
        #expect((store.items.count, store.error) == (500, nil))
    }

    @Test func editsThatCannotBeSavedAreReportedSentAndCountedOnce() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        try store.addOne()
        try await store.synced()
        // This edit is saved, and the file then fails in the pause before its batch.
        try store.addOne()
        try await store.saved()
        let saved = try Data(contentsOf: phone.storeFile)
        try FileManager.default.removeItem(at: phone.storeFile)
        try store.addOne(to: "unsaved")
        #expect(await failure { try await store.saved() } == .storageFailed)
        try await store.synced()
        #expect((try await phone.entries(), store.error?.code) == (["n/n": "2", "n/unsaved": "1"], .storageFailed))

        // The app is killed, which leaves the file as it last was.
        let copy = try phone.directory.copied()
        try saved.write(to: copy.appendingPathComponent("stores.sqlite"))
        let relaunched = await Device(phone.server, directory: copy).open(Int.self, merge: .counter)
        try await relaunched.synced()
        // The device cannot tell this increment from another device's equal one, so it is set aside too.
        #expect((relaunched.values, relaunched.asideSummary) == (["n": 2, "unsaved": 1], ["n 2 conflict"]))

        try saved.write(to: phone.storeFile)
        try await store.saved()
        #expect(store.error == nil)
    }

    @Test func aGuestsEditWhoseMoveCannotBeSavedCountsOnce() async throws {
        let first = try await Device.signedUp()
        try await first.fill(["n/n": "10"])
        let phone = Device(first.server, passkeys: first.passkeys)
        let store = await phone.open(Int.self, guest: true, merge: .counter)
        try store.addOne()
        try await store.saved()
        let saved = try Data(contentsOf: phone.storeFile)
        try FileManager.default.removeItem(at: phone.storeFile)
        try await phone.client.signIn()
        try await store.synced()

        let copy = try phone.directory.copied()
        try saved.write(to: copy.appendingPathComponent("stores.sqlite"))
        try await Device(phone.server, directory: copy).open(Int.self, merge: .counter).synced()
        #expect(try await phone.entries() == ["n/n": "11"])

        try await phone.client.eraseDevice()
        #expect(store.error == nil)
    }

    @Test(.enabled(if: ProcessInfo.processInfo.environment["HARNESS_SMALL_DISK"] != nil))
    func aFullDiskIsAnErrorAndLosesNothing() async throws {
        let disk = URL(fileURLWithPath: try #require(ProcessInfo.processInfo.environment["HARNESS_SMALL_DISK"]))
        let phone = Device(try await Server(), directory: disk.appendingPathComponent("app"))
        try await phone.client.signUp("Me")
        let store = await phone.open(String.self)
        try store.set("before", "saved")
        try await store.synced()

        // The copy of this does not fit, but a small edit still does.
        let large = String(repeating: "x", count: 700_000)
        try await phone.fill(["n/large1": "\"\(large)\"", "n/large2": "\"\(large)\""])
        try await store.synced()
        #expect((store.items.count, store.error?.description) == (3, "This device's storage is full."))
        phone.isOffline = true
        try store.set("small", "typed")
        try await store.saved()

        try store.set("huge", large + large)
        #expect(await failure { try await store.saved() } == .storageFailed)
        #expect(try store.get("huge")?.count == 1_400_000)
        try store.discard()
        phone.isOffline = false
        for key in ["large1", "large2"] { try store.set(key, "short") }
        try await store.synced()
        try await eventually { store.error == nil }
        try await phone.relaunch()
        #expect(await phone.open(String.self).values == ["before": "saved", "large1": "short", "large2": "short"])
    }

    @Test(.enabled(if: ProcessInfo.processInfo.environment["HARNESS_SMALL_DISK"] != nil))
    func aFullDiskNeverKeepsHalfOfAPull() async throws {
        let disk = URL(fileURLWithPath: try #require(ProcessInfo.processInfo.environment["HARNESS_SMALL_DISK"]))
        let phone = Device(try await Server(), directory: disk.appendingPathComponent("half"))
        try await phone.client.signUp("Me")
        try await phone.fill(["n/old": "\"moved\"", "n/other": "\"stays\""])
        let store = await phone.open(String.self)
        try await store.synced()

        let large = JSON("\"\(String(repeating: "x", count: 700_000))\"")
        let set = ["n/new1", "n/new2"].map { JSON(["key": JSON($0), "value": large]) }
        _ = try await phone.send(.post("/api/batch", JSON(["set": .array(set), "delete": .array([JSON("n/old")])])))
        try await store.synced()
        #expect((store.items.map(\.key), store.error?.code) == (["new1", "new2", "other"], .storageFailed))
        phone.isOffline = true
        try store.set("small", "typed")
        try await store.saved()

        let relaunched = try phone.killed()
        #expect(await relaunched.open(String.self).values == ["old": "moved", "other": "stays", "small": "typed"])
        relaunched.isOffline = false
        let reopened = await relaunched.open(String.self)
        try await reopened.synced()
        #expect(reopened.items.map(\.key) == ["new1", "new2", "other", "small"])
        // Its saves would otherwise keep filling the disk, which another test uses.
        try await phone.client.eraseDevice()
    }

    @Test func aSessionThatCannotBeReadIsNotASignOut() async throws {
        let (server, directory, passkeys, keychain) = (try await Server(), URL.scratch(), Passkeys(), Keychain())
        func launch(in directory: URL) -> Client {
            let storage = InstallationBound(keychain, directory: directory)
            return Client(baseURL: server.url, authenticator: passkeys, directory: directory, sessionStorage: storage)
        }
        let userID = try await launch(in: directory).signUp("Me").userID

        keychain.isLocked = true
        let client = launch(in: try directory.copied())
        let store = Store<Int>(client, guest: true)
        await store.ready()
        #expect((client.error?.code, store.status) == (.keychainUnavailable, .failed))
        #expect((client.error?.underlyingError as? NSError)?.code == Keychain.lockedStatus)
        #expect(await failure { try store.addOne() } == .keychainUnavailable)
        #expect(await failure { try await client.currentUser() } == .keychainUnavailable)
        #expect(await failure { try await client.signOut() } == .keychainUnavailable)
        keychain.isLocked = false
        client.resume()
        try await eventually { store.status == .live }
        #expect((client.userID, client.error) == (userID, nil))
        #expect(launch(in: .scratch()).userID == nil, "A fresh install starts signed out.")
    }

    @Test func aDeviceRestoredFromAnothersBackupLosesNoEdit() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        try store.addOne()
        try await store.synced()
        let clone = Device(phone.server, passkeys: phone.passkeys)
        try FileManager.default.createDirectory(at: clone.directory, withIntermediateDirectories: true)
        try FileManager.default.copyItem(at: phone.storeFile, to: clone.storeFile)
        try await clone.client.signIn()
        let cloned = await clone.open(Int.self, merge: .counter)

        // With one writer, the server would take the second of these equal batches for a repeat.
        for each in [store, cloned] { try await each.synced() }
        (phone.isOffline, clone.isOffline) = (true, true)
        for each in [store, cloned] { try each.addOne() }
        for (device, each) in [(phone, store), (clone, cloned)] {
            device.isOffline = false
            try await each.synced()
        }
        #expect(try await phone.entries() == ["n/n": "3"])
    }

    @Test func aCopyOfTheDirectoryIsAnotherDevice() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        try store.addOne()
        try await store.synced()
        let clone = Device(phone.server, directory: try phone.directory.copied(isAnother: true))
        clone.isOffline = true
        let cloned = await clone.open(Int.self, merge: .counter)
        for each in [store, cloned] { try each.addOne() }
        try await store.synced()
        clone.isOffline = false
        try await cloned.synced()
        #expect((try await phone.entries(), cloned.asideSummary) == (["n/n": "3"], []))
    }

    @Test func aSignOutTakesEffectAlthoughTheKeychainCannotBeWritten() async throws {
        let phone = Device(try await Server(), keychain: Keychain())
        try await phone.client.signUp("Me")
        try await eventually { !phone.client.connection.session.hasEvents }
        phone.keychain?.isLocked = true
        phone.isOffline = true
        #expect(await failure { try await phone.client.signOut() } == .network)
        #expect(try phone.killed().client.userID == nil)
    }

    @Test func aSignOutThatCannotBeRecordedThrows() async throws {
        let keychain = Keychain()
        let client = Client(
            baseURL: try await Server().url, authenticator: Passkeys(), directory: .scratch(), sessionStorage: keychain)
        try await client.signUp("Me")
        keychain.isLocked = true
        #expect(await failure { try await client.signOut() } == .storageFailed)
    }

    @Test func keystrokesShareASaveWhichHasTheNoteOnce() async throws {
        let phone = Device(try await Server())
        let store = await phone.open(String.self, guest: true)
        var text = String(repeating: "é", count: 5000)
        try store.set("note", text)
        // A transaction is never folded, so the typing has the whole note as its base.
        try store.transaction { try $0.set("note", text + "è") }
        try await store.saved()
        // SQLite counts its commits in these bytes of the file.
        func saves() throws -> Int { try Data(contentsOf: phone.storeFile)[24..<28].reduce(0) { $0 << 8 | Int($1) } }
        let (before, startedAt) = (try saves(), ContinuousClock.now)
        for letter in String(repeating: "êé", count: 20) {
            text.insert(letter, at: text.index(text.startIndex, offsetBy: 2500))
            try store.set("note", text)
            try await Task.sleep(for: .milliseconds(5))
        }
        try await store.saved()
        #expect(try Double(saves() - before) <= 2 + (.now - startedAt) / .milliseconds(500))
        var longest: Int64 = 0
        try SQLite(phone.storeFile).run("SELECT max(length(content)) FROM rows") { longest = $0.integer(0) ?? 0 }
        #expect((10_000..<16_000).contains(longest))
        #expect(try await phone.killed().open(String.self, guest: true).values == ["note": text])
    }

    @Test func theFileMovesIntoAnAppGroupWithItsEdits() async throws {
        let phone = Device(try await Server(), keychain: Keychain())
        try await phone.open(Int.self, guest: true).addOne()
        try await phone.quit()
        let (directory, group) = (try phone.directory.copied(), URL.scratch())
        let client = Client(
            baseURL: phone.server.url, authenticator: phone.passkeys, directory: directory, sharedDirectory: group,
            sessionStorage: Keychain())
        let store = Store<Int>(client, prefix: "n/", guest: true)
        store.loadNow()
        #expect((store.values, try StoreSnapshot<Int>(directory: group, prefix: "n/")["n"]) == (["n": 1], 1))
    }

    @Test(arguments: [1, 3])
    func afterItsOwnBackupIsPutBackAnIncrementIsAppliedOrSetAside(batchesSince: Int) async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self, merge: .counter)
        try store.addOne()
        try await store.synced()
        try await phone.quit()
        let backup = phone.directory
        try phone.launch()
        let later = await phone.open(Int.self, merge: .counter)
        for _ in 0..<batchesSince {
            try later.addOne()
            try await later.synced()
        }
        try await phone.quit()

        let restored = Device(phone.server, directory: try backup.copied())
        restored.isOffline = true
        let reopened = await restored.open(Int.self, merge: .counter)
        try reopened.addOne()
        restored.isOffline = false
        try await reopened.synced()
        let stored = try #require(await phone.entries()["n/n"].flatMap { Int($0) })
        #expect(stored + reopened.setAside.count == batchesSince + 2)
    }

    @Test func editsThatAreOnlyInMemoryOutlastTheirStore() async throws {
        let phone = try await Device.signedUp()
        let store = await phone.open(Int.self)
        try await store.synced()
        phone.isOffline = true
        let away = URL.scratch()
        try FileManager.default.moveItem(at: phone.storeFile, to: away)
        try store.addOne()
        await store.close()
        try FileManager.default.moveItem(at: away, to: phone.storeFile)
        try await phone.relaunch()
        #expect(await phone.open(Int.self).values == ["n": 1])
    }

    @Test func onlyItsOwnerCanReadTheCookie() async throws {
        let path = try await Device.signedUp().directory.appendingPathComponent("session.json").path
        #expect(
            (try FileManager.default.attributesOfItem(atPath: path)[.posixPermissions] as? NSNumber)?.intValue == 0o600)
    }
}
