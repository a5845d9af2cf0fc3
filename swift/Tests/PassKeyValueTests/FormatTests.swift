import Foundation
import Testing

@testable import PassKeyValue

@MainActor
struct FormatTests {
    /// Each pair of files is what a release left on a device. It has edits at every stage, and a sign-in that
    /// the guest's edit has yet to follow.
    @Test(arguments: [1])
    func aDeviceOfAReleasedFormatOpensWholeWithNoNetwork(format: Int) async throws {
        let directory = URL.scratch()
        try FileManager.default.createDirectory(at: directory, withIntermediateDirectories: true)
        for (suffix, name) in ["db": "stores.sqlite", "json": "session.json"] {
            let pinned = repository.appendingPathComponent("test/formats/swift-\(format).\(suffix)")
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
}
