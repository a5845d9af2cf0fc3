import Foundation

/// Converts between an app's `Codable` values and the JSON that other devices read and write.
enum ValueCoding {
    /// Decodes a value. Dates are ISO 8601, with or without a fraction of a second.
    static func decode<Value: Decodable>(_ type: Value.Type, from data: Data) throws -> Value {
        // Foundation's decoder crashes on a field name with a lone surrogate, which JavaScript can write.
        let hasEscape = zip(data, data.dropFirst()).contains { $0 == (UInt8(ascii: "\\"), UInt8(ascii: "u")) }
        return try decoder.decode(type, from: hasEscape ? JSON(utf8: data)?.withoutIllFormedNames.data ?? data : data)
    }

    /// Encodes a value that replaces `original`, and keeps all of that which the edit did not touch.
    /// That includes the fields that `Value` does not declare.
    static func encode<Value: Codable>(_ value: Value, replacing original: JSON?) throws -> JSON {
        let after = try encode(value)
        guard let original, let known = try? decode(Value.self, from: original.data) else { return after }
        return original.applyingChange(from: try encode(known), to: after)
    }

    /// Encodes a value. Equal values give equal JSON.
    static func encode(_ value: some Encodable) throws -> JSON {
        let data: Data
        do {
            data = try encoder.encode(Canonical(value: value))
        } catch EncodingError.invalidValue(_, let context) {
            let path = (["value"] + context.codingPath.map(\.stringValue)).joined(separator: ".")
            throw PassKeyValueError(.invalidRequest, "JSON cannot hold what is in \(path).")
        }
        guard let json = JSON(utf8: data) else { throw PassKeyValueError.nestedTooDeeply }
        return json
    }

    private static let encoder = {
        let encoder = JSONEncoder()
        encoder.outputFormatting = .sortedKeys
        encoder.dateEncodingStrategy = .custom { date, encoder in
            guard date.timeIntervalSince1970.isFinite else {
                throw EncodingError.invalidValue(
                    date, .init(codingPath: encoder.codingPath, debugDescription: "Not a date."))
            }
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
    fileprivate var withoutIllFormedNames: JSON {
        if let array { return .array(array.map(\.withoutIllFormedNames)) }
        guard let object else { return self }
        var result = JSONObject()
        for name in object.names where name.wellFormed != nil { result[name] = object[name]?.withoutIllFormedNames }
        return .object(result)
    }
}
