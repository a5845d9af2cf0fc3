/// A Boolean that is saved only when it is true, and is false if it is missing.
@propertyWrapper
struct Flag: Codable, Hashable, Sendable {
    var wrappedValue: Bool

    init(wrappedValue: Bool) { self.wrappedValue = wrappedValue }
    init(from decoder: any Decoder) throws { wrappedValue = try Bool(from: decoder) }
    func encode(to encoder: any Encoder) throws { try wrappedValue.encode(to: encoder) }
}

extension KeyedDecodingContainer {
    func decode(_ type: Flag.Type, forKey key: Key) throws -> Flag {
        try decodeIfPresent(type, forKey: key) ?? Flag(wrappedValue: false)
    }
}

extension KeyedEncodingContainer {
    mutating func encode(_ flag: Flag, forKey key: Key) throws {
        if flag.wrappedValue { try encode(true, forKey: key) }
    }
}
