// Reads the rows of format 1. There a single edit is in `edits`, or in `sent` while a batch carries it.
// Transactions are in one row `queue`, and `queueSent` has the sum of those in flight.

import Foundation

extension FileTables {
    /// Rewrites the file in the present format. It is part of one transaction, so an interruption changes nothing.
    func upgradeFromFormat1() throws {
        func name(in row: SQLite.Row) -> StateName { StateName(account: row.text(0) ?? "", prefix: row.text(1) ?? "") }

        var (states, rows, device) = ([StateName: State](), [StateName: [OldRow]](), DeviceRow())
        try database.run("SELECT account, prefix, key, json, revision, deadline FROM entries") { row in
            let entry = Entry(json: row.text(3), revision: row.integer(4) ?? 0, deadline: row.integer(5))
            states[name(in: row), default: State()].entries.load(entry, as: row.text(2) ?? "")
        }
        try database.run("SELECT account, prefix, kind, key, json FROM rows") { row in
            rows[name(in: row), default: []].append(
                OldRow(kind: row.text(2) ?? "", key: row.text(3) ?? "", json: row.data(4)))
        }
        try database.run("SELECT id FROM last_event") { device.lastEventID = $0.text(0) }
        for (name, rows) in rows {
            try states[name, default: State()].loadFormat1(rows, isGuest: name.account == StateName.guest)
        }
        try database.execute("DROP TABLE entries; DROP TABLE rows; DROP TABLE last_event; \(Self.schema)")
        try write(states.mapValues(UnsavedRows.init), device: device)
    }
}

private struct OldRow {
    let kind: String
    let key: String
    let json: Data

    func decoded<Row: Decodable>() throws -> Row { try JSONDecoder().decode(Row.self, from: json) }
}

private struct OldEdit: Decodable {
    var id: String
    var base: Text?
    var baseDeadline: Timestamp?
    var text: Text?
    var deadline: Timestamp?
    /// An earlier text of this edit that may have reached the server.
    var maybeSent: Text?
    var isStrict: Bool?

    func edit(of key: String) -> Edit {
        Edit(key: key, base: base, baseDeadline: baseDeadline, text: text, deadline: deadline)
    }

    func changes(of key: String) -> [Change] {
        var change = Change(id: id, edits: [edit(of: key)], isStrict: isStrict == true)
        guard let maybeSent, maybeSent != text else { return [change] }
        var earlier = change
        earlier.edits[0].version = Version(text: maybeSent)
        (change.id, change.edits[0].baseVersion) = (id + "+", Version(text: maybeSent))
        return [earlier, change]
    }
}

private struct OldSentEdit: Decodable {
    var edit: OldEdit
    var revision: Int64?
    var isCheckOnly: Bool?
}

private struct OldChange: Decodable {
    var id: String
    var edits: [Edit]
    var isTransaction: Bool?
    var flight: String?
    var isStrict: Bool?
}

private struct OldHead: Decodable {
    struct Feed: Decodable {
        var cursor: String?
        var pulledRevision: Int64?
        var conflictsAfter: Int64?
    }

    struct Outbox: Decodable {
        var writer: String
        var sequence: Int64
        var flight: String?
        var sender: String?
        var sentAt: Timestamp?
    }

    var feed = Feed()
    var outbox: Outbox?
}

extension State {
    /// Takes in a state's rows of format 1. Its entries must have been loaded.
    fileprivate mutating func loadFormat1(_ rows: [OldRow], isGuest: Bool) throws {
        func table<Row: Decodable>(_ kind: String, _: Row.Type) throws -> [(key: String, row: Row)] {
            try rows.filter { $0.kind == kind }.sorted { $0.key.sortsBefore($1.key) }.map { ($0.key, try $0.decoded()) }
        }

        let head = try table("head", OldHead.self).first?.row ?? OldHead()
        let oldQueue = try table("queue", [OldChange].self).first?.row ?? []
        let flight = head.outbox?.flight
        let carried = oldQueue.filter { flight != nil && $0.flight == flight }
        let sent = try table(carried.isEmpty ? "sent" : "queueSent", OldSentEdit.self)

        var inFlight = sent.flatMap { $0.row.edit.changes(of: $0.key) }
        if let first = carried.first {
            // The changes in flight were saved as they were made, and `queueSent` has what they came to.
            let sum = sent.map { key, row in
                var edit = row.edit.edit(of: key)
                edit.isCheckOnly = row.isCheckOnly == true
                return edit
            }
            inFlight = [Change(id: first.id, edits: sum, isTransaction: carried.contains { $0.isTransaction == true })]
        }
        var waiting = try table("edits", OldEdit.self).flatMap { $0.row.changes(of: $0.key) }
        for change in oldQueue where flight == nil || change.flight != flight {
            let isTransaction = change.isTransaction == true
            waiting.append(
                Change(
                    id: change.id, edits: change.edits, isTransaction: isTransaction, isComputed: isTransaction,
                    isStrict: change.isStrict == true || change.flight != nil))
        }
        // An edit that the quota had refused was set aside, and was shown while its key was unchanged.
        let editedKeys = Set((inFlight + waiting).flatMap(\.keys))
        for (index, (id, item)) in try table("setAside", SetAside.self).enumerated() {
            if id == "quota " + item.key, !editedKeys.contains(item.key) {
                let edit = Edit(key: item.key, base: item.base, text: item.text)
                waiting.append(Change(id: "quota\(item.at)-\(index)", edits: [edit], isOverQuota: true))
            } else {
                setAside.load(item, as: id)
            }
        }
        queue.load(
            (inFlight + waiting).enumerated().map { index, change in
                var change = change
                change.position = index + 1
                change.needsCopy = !isGuest && change.edits.contains { $0.base != nil }
                return change
            })

        let pulled = head.feed.pulledRevision ?? (entries.rows.isEmpty ? nil : 0)
        let written = pulled.map { pulled in Set(entries.rows.values.map(\.revision)).filter { $0 > pulled }.sorted() }
        feed = FeedPosition(
            cursor: head.feed.cursor, revision: pulled, written: written, conflictsAfter: head.feed.conflictsAfter)
        guard let old = head.outbox else { return }
        outbox = Outbox(writer: old.writer, sequence: old.sequence, sender: old.sender ?? "")
        // The batch has no `id`, so the server knows it by its keys and values, which keep their order.
        let items = sent.map { key, row in
            let action: Batch.Item.Action = row.edit.text == nil ? .delete : .set
            return Batch.Item(key: key, revision: row.revision, action: row.isCheckOnly == true ? nil : action)
        }
        outbox.batch = flight.map { _ in Batch(changeIDs: inFlight.map(\.id), items: items, preparedAt: old.sentAt ?? 0)
        }
    }
}
