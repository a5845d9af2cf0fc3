import Foundation
import PassKeyValue

/// What the two devices edit. The JavaScript device adds fields that this does not declare.
struct Tally: Codable, Sendable {
    struct Detail: Codable { var byPhone = 0 }

    /// Both devices add to this.
    var total = 0
    var detail = Detail()
}

@MainActor
private func openTallies(_ device: Device) async throws -> Store<Tally> {
    try await device.open(prefix: "n/", merge: .fields(["total": .counter, "detail": .fields(["byPhone": .counter])]))
}

/// Adds one to a tally, or to three in a transaction, again and again. Each edit is reported before it is
/// made, and again once it is on the disk.
@MainActor
func editUntilKilled(_ device: Device) async throws {
    let store = try await openTallies(device)
    while (try? store.get("shared")) == nil { try await store.synced() }
    while true {
        try report(["event": "making"])
        let addOne = { (tally: Tally?) -> Tally? in
            var tally = tally ?? Tally()
            tally.total += 1
            tally.detail.byPhone += 1
            return tally
        }
        if Int.random(in: 0..<3) == 0 {
            try store.transaction { transaction in
                for key in ["shared", "left", "right"] { try transaction.update(key, addOne) }
            }
        } else {
            try store.update("shared", addOne)
        }
        try await store.saved()
        try report(["event": "saved", "byPhone": try store.get("shared")?.detail.byPhone ?? 0])
        try await Task.sleep(for: .milliseconds(Int.random(in: 0..<60)))
    }
}

/// Syncs, and reports all that the store shows.
@MainActor
func settle(_ device: Device) async throws {
    let store = try await openTallies(device)
    if store.status == .failed { return try report(["error": store.error?.code.rawValue ?? ""]) }
    try await store.synced()
    let tallies = store.items.map { ($0.key, ["total": $0.value.total, "byPhone": $0.value.detail.byPhone]) }
    try report([
        "tallies": Dictionary(uniqueKeysWithValues: tallies), "pending": store.pending,
        "setAside": store.setAside.map(\.key), "unreadable": store.unreadable,
    ])
}

/// Takes snapshots as a widget does, until it is killed, and reports each that differs from the last.
func watchSnapshots(in directory: URL) throws -> Never {
    var last: [String: Int] = [:]
    while true {
        let items = try StoreSnapshot<Tally>(directory: directory, prefix: "n/").items
        let totals = Dictionary(uniqueKeysWithValues: items.map { ($0.key, $0.value.total) })
        if totals != last { try report(totals) }
        last = totals
        Thread.sleep(forTimeInterval: 0.001)
    }
}
