// Reads the tables in test/cases, whose form docs/store-rules.md describes.

import Foundation
import Testing

@testable import PassKeyValue

struct Case: CustomTestStringConvertible, Sendable {
    static let now: Timestamp = 200 * 86_400_000

    let json: JSON

    var testDescription: String { json["name"]?.string ?? "" }

    static func all(in files: String...) throws -> [Case] {
        try files.flatMap { file in
            let data = try Data(contentsOf: repository.appendingPathComponent("test/cases/\(file).json"))
            return try #require(JSON(utf8: data)?.array).map(Case.init)
        }
    }

    /// Every id that a step makes up is `new` and a number.
    func context() -> StepContext {
        var count = 0
        return StepContext(rule: json["merge"].map(MergeRule.named), now: Self.now) {
            count += 1
            return "new\(count)"
        }
    }
}

extension MergeRule {
    static func named(_ name: JSON) -> MergeRule {
        if let fields = name.object {
            return .fields(
                Dictionary(uniqueKeysWithValues: fields.names.map { ($0.wellFormed ?? "", named(fields[$0] ?? .null)) })
            )
        }
        switch name.string {
        case "text": return .text
        case "list": return .list
        case "counter": return .counter
        case "throws": return .custom(Int.self) { _, _, _ in throw CancellationError() }
        default: return MergeRule { $0.mergedByDefault() }
        }
    }
}

extension JSON {
    func decode<Value: Decodable>(_ type: Value.Type = Value.self) throws -> Value {
        try JSONDecoder().decode(type, from: data)
    }

    var fields: [(name: String, value: JSON)] {
        (object?.names ?? []).map { ($0.wellFormed ?? "", self[$0] ?? .null) }
    }

    /// This object, with the fields of another in place of its own.
    func overlaid(with other: JSON?) -> JSON {
        var result = object ?? JSONObject()
        for name in other?.object?.names ?? [] { result[name] = other?[name] }
        return .object(result)
    }
}

extension Entry {
    init?(_ json: JSON) {
        guard let revision = json["revision"]?.number?.integer else { return nil }
        self.init(
            json: json["text"]?.string.flatMap { $0.hasPrefix("?") ? nil : $0 }, revision: revision,
            deadline: json["deadline"]?.number?.integer, author: json["by"]?.string)
    }
}

extension Edit {
    init(_ json: JSON) throws { self = try JSON(["key": JSON("k")]).overlaid(with: json).decode() }
}

extension Change {
    init(_ json: JSON) throws { self = try JSON(["position": JSON(0)]).overlaid(with: json).decode() }
}

extension State {
    init(_ json: JSON) throws {
        self.init()
        for (key, row) in json["entries"]?.fields ?? [] { entries[key] = Entry(row) }
        for change in json["queue"]?.array ?? [] { queue.append(try Change(change)) }
        outbox = try json["outbox"]?.decode() ?? Outbox()
        feed = try json["feed"]?.decode() ?? FeedPosition()
        for (index, row) in (json["setAside"]?.array ?? []).enumerated() {
            setAside[row["id"]?.string ?? "\(index)"] = try row.overlaid(with: JSON(["at": JSON(Case.now)])).decode()
        }
    }

    /// The state without what a case does not fix: ids that were made up, positions, and empty lists.
    var comparable: State {
        var state = State(entries: entries, feed: feed, outbox: outbox)
        if outbox.writer.hasPrefix("new") { state.outbox.writer = "new" }
        state.outbox.batch?.id = nil
        state.outbox.held = outbox.held ?? []
        (state.feed.written, state.feed.deleted) = (feed.written ?? [], feed.deleted ?? [])
        for change in queue.all { state.queue.append(change) }
        for (index, item) in setAside.rows.values.sorted(by: { "\($0)" < "\($1)" }).enumerated() {
            state.setAside["\(index)"] = item
        }
        return state
    }
}
