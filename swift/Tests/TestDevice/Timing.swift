import Foundation
import PassKeyValue

private struct Note: Codable, Sendable { var text: String }

extension Duration {
    fileprivate var milliseconds: Double { self / .milliseconds(1) }
}

/// Times a store from its making until its items can be read. With an empty directory that is the first sync.
@MainActor
func timeOpening(_ client: Client) async throws {
    let start = ContinuousClock.now
    let store = Store<Note>(client)
    await store.ready()
    let count = store.items.count
    let shown = start.duration(to: .now)
    try await store.saved()
    try report(["ms": shown.milliseconds, "savedMs": start.duration(to: .now).milliseconds, "count": count])
}

/// Times `set` on the main actor, by itself and until it is saved.
@MainActor
func timeSets(_ client: Client) async throws {
    let store = Store<Note>(client)
    try await store.synced()
    var (setting, reading, saving) = ([Double](), [Double](), [Double]())
    for number in 0..<1000 {
        let note = Note(text: String(repeating: "x", count: 80) + String(number))
        let start = ContinuousClock.now
        try store.set("0500", note)
        setting.append(start.duration(to: .now).milliseconds)
        precondition(!store.items.isEmpty)
        reading.append(start.duration(to: .now).milliseconds)
        guard number.isMultiple(of: 20) else { continue }
        try await store.saved()
        saving.append(start.duration(to: .now).milliseconds)
    }
    func median(_ times: [Double]) -> Double { times.sorted()[times.count / 2] }
    try report(["setMs": median(setting), "shownMs": median(reading), "savedMs": median(saving)])
}
