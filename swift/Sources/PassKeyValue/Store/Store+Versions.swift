import Foundation

/// A value that an entry used to have.
public struct EarlierValue<Value: Sendable>: Sendable {
    /// The value.
    public let value: Value
    /// The revision that wrote it.
    public let revision: Int64
    /// When it was written.
    public let updatedAt: Date
    /// When it was replaced or deleted.
    public let replacedAt: Date
    /// In a space, the id of the account that wrote it.
    public let updatedBy: String?
}

/// The last value of a key that was deleted.
public struct TrashItem<Value: Sendable>: Identifiable, Sendable {
    /// The entry's key, without the store's prefix.
    public let key: String
    /// The value.
    public let value: Value
    /// When it was deleted.
    public let deletedAt: Date
    /// When it would have expired, if ever.
    public let expiresAt: Date?

    /// The same as ``key``.
    public var id: String { key }
}

extension EarlierValue: Equatable where Value: Equatable {}
extension TrashItem: Equatable where Value: Equatable {}

private struct VersionRow: Decodable {
    let value: String
    let revision: Int64
    let updatedAt: Date
    let replacedAt: Date
    let updatedBy: String?
}

private struct TrashRow: Decodable {
    let key: String
    let value: String
    let deletedAt: Date
    let expiresAt: Date?
}

extension Store {
    /// Asks the server for the values that a key used to have, newest first. Those that the store cannot read
    /// are left out. To bring one back, ``set(_:_:ttl:)`` it.
    public func versions(of key: String) async throws -> [EarlierValue<Value>] {
        let key = try (engine.prefix + key).validKey()
        let rows: [VersionRow] = try await readAll("/versions", field: "versions") {
            ["key": key, "offset": "\($0.count)"]
        }
        return rows.compactMap { row in
            decode(row.value, as: key).map {
                EarlierValue(
                    value: $0, revision: row.revision, updatedAt: row.updatedAt, replacedAt: row.replacedAt,
                    updatedBy: row.updatedBy)
            }
        }
    }

    /// Asks the server for the last value of each deleted key, in key order. Those that the store cannot read are
    /// left out. To bring one back, ``set(_:_:ttl:)`` it.
    public func trash() async throws -> [TrashItem<Value>] {
        let prefix = engine.prefix
        let rows: [TrashRow] = try await readAll("/trash", field: "items") {
            ["prefix": prefix, "after": $0.last?.key]
        }
        return rows.compactMap { row in
            decode(row.value, as: row.key).map {
                TrashItem(
                    key: row.key.after(prefix: prefix) ?? row.key, value: $0, deletedAt: row.deletedAt,
                    expiresAt: row.expiresAt)
            }
        }
    }

    private func readAll<Row: Decodable>(_ path: String, field: JSONString, query: ([Row]) -> [String: String?])
        async throws -> [Row]
    {
        await engine.ready()
        try engine.requireReadable()
        try engine.connection.requireNoToken()
        guard let name = engine.shown, name.account != StateName.guest else { throw PassKeyValueError.signedOut }
        var rows: [Row] = []
        while true {
            let request = Request(path: name.scope.path + path, query: query(rows))
            let page = try await engine.connection.send(request, as: name.account).json()
            // The user may have signed out or locked the vault meanwhile.
            try engine.requireReadable()
            guard engine.shown == name else { throw PassKeyValueError.accountChanged }
            rows += try (page[field] ?? .null).decoded(as: [Row].self)
            if page["hasMore"] != .bool(true) { return rows }
        }
    }

    private func decode(_ stored: String, as key: String) -> Value? {
        engine.cipher.json(in: stored, as: key).flatMap(ShownEntries<Value>.decode)
    }
}
