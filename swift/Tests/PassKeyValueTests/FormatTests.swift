import Foundation
import Testing

@testable import PassKeyValue

@MainActor
struct FormatTests {
    /// The files are a phone's, with plain, encrypted and shared stores that have edits at every stage.
    @Test func aDeviceOfFormat2OpensWholeWithNoNetwork() async throws {
        let (directory, keychain) = (URL.scratch(), Keychain())
        let formats = repository.appendingPathComponent("test/formats")
        try InstallationBound(keychain, directory: directory).write(
            Data(contentsOf: formats.appendingPathComponent("swift-2.json")))
        try FileManager.default.copyItem(
            at: formats.appendingPathComponent("swift-2.db"), to: directory.appendingPathComponent("stores.sqlite"))
        let phone = Device(try await Server(), directory: directory, keychain: keychain)
        phone.isOffline = true

        let plain = await phone.open(String.self, prefix: "p/")
        #expect(plain.values == ["clash": "theirs", "copy": "Grüße, alle", "flight": "after", "new": "typed"])
        #expect((plain.pending, plain.unreadable, plain.asideSummary) == (3, ["raw"], [#"clash "mine" conflict"#]))
        #expect(plain.engine.state.changesInFlight.flatMap(\.keys) == ["p/flight"])
        let notes = await phone.openEncrypted(String.self)
        #expect(
            (notes.values, notes.asideSummary) == (
                ["a": "secret, edited", "clash": "theirs"], [#"clash "mine" conflict"#]
            ))
        let space = try #require(await phone.client.spaces.list().first)
        let shared = await phone.opened(Store<Int>(phone.client, space: space.id, prefix: "n/"))
        #expect((space.name, shared.values, shared.role) == ("Home", ["sent": 1, "unsent": 2], .owner))
        try notes.set("later", "saved")
        try await notes.saved()
    }

    /// The files are what a release left on a device. They have edits at every stage, and a sign-in that
    /// the guest's edit has yet to follow.
    @Test func aDeviceOfFormat1OpensWholeWithNoNetwork() async throws {
        let directory = URL.scratch()
        try FileManager.default.createDirectory(at: directory, withIntermediateDirectories: true)
        for (suffix, name) in ["db": "stores.sqlite", "json": "session.json"] {
            let pinned = repository.appendingPathComponent("test/formats/swift-1.\(suffix)")
            try FileManager.default.copyItem(at: pinned, to: directory.appendingPathComponent(name))
        }
        let phone = Device(try await Server(), directory: directory)
        phone.isOffline = true
        let store = await phone.open(Int.self)
        #expect(store.values == ["a": 4, "b": 5, "clash": 2, "copy": 1, "flight": 2, "guest": 6, "waiting": 3])
        #expect((store.pending, store.unreadable, store.asideSummary) == (6, ["sealed"], ["clash 1 conflict"]))

        let session = phone.client.connection.session
        #expect((session.credential, session.cookiesToEnd) == (.cookie("made-up-cookie"), ["made-up-old-cookie"]))
        let state = session.localData[StateName(account: try #require(session.userID), prefix: "n/")]
        #expect((state.changesInFlight.flatMap(\.keys), state.outbox.sequence) == (["n/flight"], 2))
        try store.set("later", 7)
        try await store.saved()
    }

    /// The pinned file's batch sets `n/flight` from 1 to 2, at revision 1, as sequence 2 of its writer.
    @Test(arguments: [true, false])
    func itsBatchInFlightCountsOnce(wasApplied: Bool) async throws {
        let phone = try await Device.signedUp()
        let userID = try #require(phone.client.connection.session.userID)
        try await phone.quit()
        try await phone.fill(["n/flight": "1"])
        let revision = try #require(try await phone.send(Request(path: "/api/kv"))["items"]?.array?[0]["revision"]).text
        let once = #""once":{"writer":"cbe7bc53fda447c6-923df8b2a3233e07","sequence":"#
        let batch = #""checks":[{"key":"n/flight","revision":\#(revision)}],"set":[{"key":"n/flight","value":"2"}]"#
        _ = try await phone.send(.post("/api/batch", JSON.parse("{\(once)1}}")))
        if wasApplied { _ = try await phone.send(.post("/api/batch", JSON.parse("{\(batch),\(once)2}}"))) }

        try? FileManager.default.removeItem(at: phone.storeFile)
        try FileManager.default.copyItem(
            at: repository.appendingPathComponent("test/formats/swift-1.db"), to: phone.storeFile)
        try SQLite(phone.storeFile).execute(
            """
            DELETE FROM entries WHERE key != 'n/flight'; DELETE FROM rows WHERE account = 'guest' OR kind IN ('queue', 'edits');
            UPDATE entries SET account = '\(userID)', revision = \(revision);
            UPDATE rows SET account = '\(userID)', json = replace(json, '"revision":1', '"revision":\(revision)');
            UPDATE rows SET json = json_set(json, '$.outbox.sentAt', \(Date().timestamp)) WHERE kind = 'head'
            """)
        try phone.launch()
        let store = await phone.open(Int.self, merge: .counter)
        try await store.synced()
        #expect((try await phone.entries(), store.asideSummary) == (["n/flight": "2"], ["clash 1 conflict"]))
    }
}
