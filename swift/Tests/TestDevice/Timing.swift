import Foundation
import PassKeyValue

private struct Note: Codable, Sendable { var text: String }

extension Duration {
    fileprivate var milliseconds: Double { self / .milliseconds(1) }
}

/// Times a store from its making until its items can be read. With an empty directory that is the first sync.
@MainActor
func timeOpening(_ device: Device) async throws {
    let start = ContinuousClock.now
    let store: Store<Note> = try await device.open()
    let count = store.items.count
    let shown = start.duration(to: .now)
    try await store.saved()
    try report(["ms": shown.milliseconds, "savedMs": start.duration(to: .now).milliseconds, "count": count])
}

/// Times `set` on the main actor, by itself and until it is saved.
@MainActor
func timeSets(_ device: Device) async throws {
    let store: Store<Note> = try await device.open()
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

/// Types into a note of 10 KB while it syncs, and counts the bytes that the process writes. It needs Linux.
@MainActor
func measureTyping(_ device: Device, every pause: Duration) async throws {
    func bytesWritten() throws -> Int {
        let io = String(
            decoding: try FileHandle(forReadingFrom: URL(fileURLWithPath: "/proc/self/io")).readToEnd() ?? Data(),
            as: UTF8.self)
        return io.split(separator: "\n").first { $0.hasPrefix("wchar") }.flatMap { Int($0.dropFirst(7)) } ?? 0
    }
    let store: Store<Note> = try await device.open()
    var text = Array(String(repeating: "word ", count: 2000))
    try store.set("note", Note(text: String(text)))
    try await store.synced()
    let (before, keystrokes) = (try bytesWritten(), Int(.seconds(8) / pause))
    for number in 0..<keystrokes {
        text.insert("x", at: 100 + number)
        try store.set("note", Note(text: String(text)))
        try await Task.sleep(for: pause)
    }
    try await store.synced()
    try report(["bytes": (try bytesWritten() - before) / keystrokes])
}
