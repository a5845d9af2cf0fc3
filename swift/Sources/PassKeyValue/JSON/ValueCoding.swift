import Foundation

/// Converts between an app's `Codable` values and the JSON that other devices read and write.
enum ValueCoding {
    /// Decodes a value. Dates are ISO 8601, with or without a fraction of a second.
    static func decode<Value: Decodable>(_ type: Value.Type, from data: Data) throws -> Value {
        try decoder.decode(type, from: data)
    }

    /// Encodes a value that replaces `original`, and keeps all of that which the edit did not touch.
    /// That includes the fields that `Value` does not declare.
    static func encode<Value: Codable>(_ value: Value, replacing original: JSON?) throws -> JSON {
        let after = try encode(value)
        guard let original, let known = try? decode(Value.self, from: original.data) else { return after }
        return original.applyingChange(from: try encode(known), to: after)
    }

    private static func encode(_ value: some Encodable) throws -> JSON {
        let data: Data
        do {
            data = try encoder.encode(value)
        } catch EncodingError.invalidValue(_, let context) {
            let path = (["value"] + context.codingPath.map(\.stringValue)).joined(separator: ".")
            throw PassKeyValueError(.invalidRequest, "JSON cannot hold what is in \(path).")
        }
        guard let json = JSON(utf8: data) else {
            throw PassKeyValueError(.invalidRequest, "The value is nested too deeply.")
        }
        return json
    }

    private static let encoder = {
        let encoder = JSONEncoder()
        encoder.outputFormatting = .sortedKeys
        encoder.dateEncodingStrategy = .custom { date, encoder in
            var container = encoder.singleValueContainer()
            try container.encode(date.iso8601)
        }
        return encoder
    }()

    private static let decoder = {
        let decoder = JSONDecoder()
        decoder.dateDecodingStrategy = .custom { decoder in
            let container = try decoder.singleValueContainer()
            if let date = Date(iso8601: try container.decode(String.self)) { return date }
            throw DecodingError.dataCorruptedError(in: container, debugDescription: "Expected an ISO 8601 date.")
        }
        return decoder
    }()
}

extension JSON {
    /// Makes the change from `before` to `after` in this value, of which `before` is a partial view.
    fileprivate func applyingChange(from before: JSON, to after: JSON) -> JSON {
        if after == before { return self }
        switch (self, before, after) {
        case (.object(let original), .object(let before), .object(let after)):
            var result = original
            for name in after.names(including: before) where after[name] != before[name] {
                if let field = original[name], let old = before[name], let new = after[name] {
                    result[name] = field.applyingChange(from: old, to: new)
                } else {
                    result[name] = after[name]
                }
            }
            return .object(result)
        case (.array(let original), .array(let before), .array(let after)) where original.count == before.count:
            let sources = Self.sources(of: after, in: before)
            return .array(
                zip(after, sources).map { item, source in
                    source.map { original[$0].applyingChange(from: before[$0], to: item) } ?? item
                })
        default:
            return after
        }
    }

    /// Returns the index that each item had before: that of an equal item, or else of one with the
    /// same `id`, or else its own if the array has kept its length.
    private static func sources(of after: [JSON], in before: [JSON]) -> [Int?] {
        var sources = [Int?](repeating: nil, count: after.count)
        var unused = Set(before.indices)
        func match(by identity: (Int, JSON) -> JSON?) {
            var candidates = Dictionary(grouping: unused.sorted(by: >)) { identity($0, before[$0]) }
            for (index, item) in after.enumerated() where sources[index] == nil {
                guard let name = identity(index, item), let source = candidates[name]?.popLast() else { continue }
                sources[index] = source
                unused.remove(source)
            }
        }
        // An item that is equal to several must first be taken for the one in its own place.
        if after.count == before.count { match { index, item in .array([JSON(Int64(index)), item]) } }
        match { _, item in item }
        match { _, item in item["id"] }
        if after.count == before.count { match { index, item in item["id"] == nil ? JSON(Int64(index)) : nil } }
        return sources
    }
}
