import Foundation

/// Encodes a value as it would encode itself, except that equal values always give equal JSON.
///
/// A `Set` encodes as an array in an order that differs from one instance to the next, and so does a
/// dictionary whose keys are not strings. An edit would then seem to have changed it.
struct Canonical: Encodable {
    let value: any Encodable

    func encode(to encoder: any Encoder) throws {
        // Foundation checks the depth only after it has recursed to the bottom.
        guard encoder.codingPath.count <= JSON.maxDepth else { throw PassKeyValueError.nestedTooDeeply }
        if value is Date || value is Data || value is URL || value is Decimal {
            // Foundation's encoder has its own way with these.
            var container = encoder.singleValueContainer()
            try container.encode(value)
        } else if let items = try (value as? any Unordered)?.sortedItems() {
            try items.map(Canonical.init).encode(to: encoder)
        } else {
            try value.encode(to: CanonicalEncoder(base: encoder))
        }
    }
}

/// A collection that may encode as an array whose order means nothing.
private protocol Unordered {
    /// Returns the items of that array in a fixed order, or `nil` if it encodes as an object.
    func sortedItems() throws -> [any Encodable]?
}

extension Set: Unordered where Element: Encodable {
    fileprivate func sortedItems() throws -> [any Encodable]? { try sortedByJSON() }
}

extension Dictionary: Unordered where Key: Encodable, Value: Encodable {
    fileprivate func sortedItems() throws -> [any Encodable]? {
        if Key.self is any CodingKeyRepresentable.Type { return nil }
        return try keys.sortedByJSON().flatMap { key -> [any Encodable] in self[key].map { [key, $0] } ?? [] }
    }
}

extension Sequence where Element: Encodable {
    fileprivate func sortedByJSON() throws -> [Element] {
        try map { (item: $0, json: try ValueCoding.encode($0).data) }
            .sorted { $0.json.lexicographicallyPrecedes($1.json) }
            .map(\.item)
    }
}

/// A string or a number has no parts, and would otherwise be wrapped again for ever.
private func canonical(_ value: some Encodable) -> any Encodable {
    value is String || value is Bool || value is any BinaryInteger || value is any BinaryFloatingPoint
        ? value : Canonical(value: value)
}

/// Passes everything on to another encoder, with each nested value wrapped in ``Canonical``.
private struct CanonicalEncoder: Encoder {
    let base: any Encoder

    var codingPath: [any CodingKey] { base.codingPath }
    var userInfo: [CodingUserInfoKey: Any] { base.userInfo }

    func container<Key: CodingKey>(keyedBy type: Key.Type) -> KeyedEncodingContainer<Key> {
        KeyedEncodingContainer(Keyed(base: base.container(keyedBy: type)))
    }
    func unkeyedContainer() -> any UnkeyedEncodingContainer { Unkeyed(base: base.unkeyedContainer()) }
    func singleValueContainer() -> any SingleValueEncodingContainer { Single(base: base.singleValueContainer()) }
}

private struct Keyed<Key: CodingKey>: KeyedEncodingContainerProtocol {
    var base: KeyedEncodingContainer<Key>

    var codingPath: [any CodingKey] { base.codingPath }

    mutating func encodeNil(forKey key: Key) throws { try base.encodeNil(forKey: key) }
    mutating func encode(_ value: some Encodable, forKey key: Key) throws {
        try base.encode(canonical(value), forKey: key)
    }
    mutating func nestedContainer<Nested>(keyedBy type: Nested.Type, forKey key: Key) -> KeyedEncodingContainer<Nested>
    {
        KeyedEncodingContainer(Keyed<Nested>(base: base.nestedContainer(keyedBy: type, forKey: key)))
    }
    mutating func nestedUnkeyedContainer(forKey key: Key) -> any UnkeyedEncodingContainer {
        Unkeyed(base: base.nestedUnkeyedContainer(forKey: key))
    }
    mutating func superEncoder() -> any Encoder { CanonicalEncoder(base: base.superEncoder()) }
    mutating func superEncoder(forKey key: Key) -> any Encoder {
        CanonicalEncoder(base: base.superEncoder(forKey: key))
    }
}

private struct Unkeyed: UnkeyedEncodingContainer {
    var base: any UnkeyedEncodingContainer

    var codingPath: [any CodingKey] { base.codingPath }
    var count: Int { base.count }

    mutating func encodeNil() throws { try base.encodeNil() }
    mutating func encode(_ value: some Encodable) throws { try base.encode(canonical(value)) }
    mutating func nestedContainer<Nested>(keyedBy type: Nested.Type) -> KeyedEncodingContainer<Nested> {
        KeyedEncodingContainer(Keyed(base: base.nestedContainer(keyedBy: type)))
    }
    mutating func nestedUnkeyedContainer() -> any UnkeyedEncodingContainer {
        Unkeyed(base: base.nestedUnkeyedContainer())
    }
    mutating func superEncoder() -> any Encoder { CanonicalEncoder(base: base.superEncoder()) }
}

private struct Single: SingleValueEncodingContainer {
    var base: any SingleValueEncodingContainer

    var codingPath: [any CodingKey] { base.codingPath }

    mutating func encodeNil() throws { try base.encodeNil() }
    mutating func encode(_ value: some Encodable) throws { try base.encode(canonical(value)) }
}
