/// A JSON value that loses nothing of its text's meaning.
///
/// Foundation's types round numbers, reorder fields, and take composed and decomposed letters for
/// equal. Any of those would change parts of a value that an edit did not touch.
enum JSON: Hashable, Sendable {
    case null
    case bool(Bool)
    case number(JSONNumber)
    case string(JSONString)
    case array([JSON])
    case object(JSONObject)

    var object: JSONObject? { if case .object(let object) = self { object } else { nil } }
    var array: [JSON]? { if case .array(let array) = self { array } else { nil } }
    var number: JSONNumber? { if case .number(let number) = self { number } else { nil } }

    /// The string, unless this is another kind of value or has a lone surrogate.
    var string: String? { if case .string(let string) = self { string.wellFormed } else { nil } }

    init(_ string: String) { self = .string(JSONString(string)) }
    init(_ integer: Int64) { self = .number(JSONNumber(literal: String(integer))) }

    /// Makes an object of the fields that are not `nil`.
    init(_ fields: KeyValuePairs<JSONString, JSON?>) {
        var object = JSONObject()
        for (name, value) in fields { object[name] = value }
        self = .object(object)
    }

    subscript(name: JSONString) -> JSON? { object?[name] }

    /// Returns this object with another value for a field, or without the field.
    func setting(_ name: JSONString, to value: JSON?) -> JSON {
        var object = object ?? JSONObject()
        object[name] = value
        return .object(object)
    }
}

/// A number as it was written.
struct JSONNumber: Hashable, Sendable {
    let literal: String

    var integer: Int64? { Int64(literal) }
    var double: Double { Double(literal) ?? 0 }

    /// `1` equals `1.0`, but two numbers that a `Double` cannot tell apart still differ.
    static func == (a: Self, b: Self) -> Bool {
        a.literal == b.literal || (a.double == b.double && a.normalForm == b.normalForm)
    }

    func hash(into hasher: inout Hasher) { hasher.combine(double) }

    /// The one spelling of this value: its digits with no zero at either end, and a power of ten.
    private var normalForm: String {
        let parts = literal.split { $0 == "e" || $0 == "E" }
        // An exponent this large may not leave room for the sums below, so it is taken as it is written.
        guard let mantissa = parts.first, let exponent = Int32(parts.dropFirst().first ?? "0") else { return literal }
        let decimals = mantissa.drop { $0 != "." }.dropFirst().count
        let digits = mantissa.filter(\.isNumber).drop { $0 == "0" }
        guard !digits.isEmpty else { return "0" }
        let zeros = digits.reversed().prefix { $0 == "0" }.count
        return "\(mantissa.first == "-" ? "-" : "")\(digits.dropLast(zeros))e\(Int(exponent) - decimals + zeros)"
    }
}

/// A string that is compared by its bytes.
struct JSONString: Hashable, ExpressibleByStringLiteral, Sendable {
    /// UTF-8, except that a lone surrogate, which JavaScript can write, takes three bytes too.
    let bytes: [UInt8]

    var wellFormed: String? {
        let string = String(decoding: bytes, as: UTF8.self)
        return string.utf8.elementsEqual(bytes) ? string : nil
    }

    init(bytes: [UInt8]) { self.bytes = bytes }
    init(_ string: String) { bytes = Array(string.utf8) }
    init(stringLiteral value: String) { self.init(value) }
}

/// An object that keeps its fields in order. The order does not count in a comparison.
struct JSONObject: Hashable, Sendable {
    private(set) var names: [JSONString] = []
    private var values: [JSONString: JSON] = [:]

    subscript(name: JSONString) -> JSON? {
        get { values[name] }
        set {
            if let newValue {
                if values.updateValue(newValue, forKey: name) == nil { names.append(name) }
            } else if values.removeValue(forKey: name) != nil {
                names.removeAll { $0 == name }
            }
        }
    }

    /// This object's names, and then those that only `other` has.
    func names(including other: JSONObject) -> [JSONString] {
        names + other.names.filter { values[$0] == nil }
    }

    static func == (a: Self, b: Self) -> Bool { a.values == b.values }
    func hash(into hasher: inout Hasher) { hasher.combine(values) }
}
