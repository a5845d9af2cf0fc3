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
        self.init(json: json["text"]?.string, revision: revision, deadline: json["deadline"]?.number?.integer)
    }
}

extension Edit {
    init(_ json: JSON) throws { self = try JSON(["id": JSON("")]).overlaid(with: json).decode() }
}

extension State {
    init(_ json: JSON) throws {
        func sentEdit(_ row: JSON) throws -> SentEdit {
            SentEdit(
                edit: try Edit(row), revision: row["revision"]?.number?.integer,
                isCheckOnly: row["isCheckOnly"] == .bool(true))
        }

        self.init()
        for (key, row) in json["entries"]?.fields ?? [] { entries[key] = Entry(row) }
        for (key, row) in json["edits"]?.fields ?? [] { edits[key] = try Edit(row) }
        for (key, row) in json["sent"]?.fields ?? [] { sent[key] = try sentEdit(row) }
        for (key, row) in json["queueSent"]?.fields ?? [] { queueSent[key] = try sentEdit(row) }
        queue = try json["queue"]?.decode() ?? []
        outbox = try json["outbox"].flatMap { $0 == .null ? nil : try $0.decode() }
        feed = FeedPosition(
            cursor: json["cursor"]?.nonEmptyString, pulledRevision: json["pulledRevision"]?.number?.integer,
            conflictsAfter: json["conflictsAfter"]?.number?.integer,
            deletedAt: json["deletedAt"]?.array?.compactMap { $0.number?.integer })
        for (index, row) in (json["setAside"]?.array ?? []).enumerated() {
            let item: SetAside = try row.overlaid(with: JSON(["at": JSON(Case.now)])).decode()
            setAside[row["isShown"] == .bool(true) ? SetAside.overQuotaPrefix + item.key : "\(index)"] = item
        }
    }

    /// The state without what a case does not fix, which is the ids that were made up.
    var comparable: State {
        func plain(_ id: String) -> String { id.hasPrefix("new") ? "new" : id }

        var state = self
        state.outbox?.writer = plain(outbox?.writer ?? "")
        state.outbox?.flight = outbox?.flight.map(plain)
        for index in queue.indices { state.queue[index].flight = queue[index].flight.map(plain) }
        state.setAside = Table()
        let rows = setAside.rows.map { (isShown: $0.hasPrefix(SetAside.overQuotaPrefix), row: $1) }
        for (index, item) in rows.sorted(by: { "\($0.row)" < "\($1.row)" }).enumerated() {
            state.setAside["\(index) \(item.isShown)"] = item.row
        }
        return state
    }
}

extension JSON {
    var nonEmptyString: String? { string.flatMap { $0.isEmpty ? nil : $0 } }
}
