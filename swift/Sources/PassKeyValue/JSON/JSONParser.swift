extension JSON {
    /// How deep a value may be nested. Parsing and merging recurse, and a background thread's stack is small.
    static let maxDepth = 100

    /// Parses UTF-8 as RFC 8259 says, or returns `nil`.
    init?(utf8 bytes: some Sequence<UInt8>) {
        var parser = JSONParser(bytes: Array(bytes))
        guard let value = parser.value(depth: 0), parser.peekAfterSpace() == nil else { return nil }
        self = value
    }
}

private struct JSONParser {
    let bytes: [UInt8]
    var index = 0

    mutating func peekAfterSpace() -> UInt8? {
        while let byte = peek(), byte == 0x20 || byte == 0x0A || byte == 0x0D || byte == 0x09 { index += 1 }
        return peek()
    }

    mutating func value(depth: Int) -> JSON? {
        guard depth <= JSON.maxDepth, let first = peekAfterSpace() else { return nil }
        switch Unicode.Scalar(first) {
        case "{": return object(depth: depth)
        case "[": return array(depth: depth)
        case "\"": return string().map(JSON.string)
        case "t": return skip(word: "true") ? .bool(true) : nil
        case "f": return skip(word: "false") ? .bool(false) : nil
        case "n": return skip(word: "null") ? .null : nil
        default: return number()
        }
    }

    private func peek() -> UInt8? { index < bytes.count ? bytes[index] : nil }

    private mutating func skip(_ scalar: Unicode.Scalar) -> Bool {
        guard peek() == UInt8(ascii: scalar) else { return false }
        index += 1
        return true
    }

    private mutating func skip(word: String) -> Bool {
        guard bytes[index...].starts(with: word.utf8) else { return false }
        index += word.utf8.count
        return true
    }

    private mutating func skipAfterSpace(_ scalar: Unicode.Scalar) -> Bool {
        peekAfterSpace() != nil && skip(scalar)
    }

    private mutating func object(depth: Int) -> JSON? {
        index += 1
        var object = JSONObject()
        if skipAfterSpace("}") { return .object(object) }
        repeat {
            guard let name = string(), skipAfterSpace(":"), let field = value(depth: depth + 1) else { return nil }
            object[name] = field
        } while skipAfterSpace(",")
        return skip("}") ? .object(object) : nil
    }

    private mutating func array(depth: Int) -> JSON? {
        index += 1
        var items: [JSON] = []
        if skipAfterSpace("]") { return .array(items) }
        repeat {
            guard let item = value(depth: depth + 1) else { return nil }
            items.append(item)
        } while skipAfterSpace(",")
        return skip("]") ? .array(items) : nil
    }

    private mutating func number() -> JSON? {
        let start = index
        _ = skip("-")
        guard skip("0") || skipDigits() else { return nil }
        if skip("."), !skipDigits() { return nil }
        if skip("e") || skip("E") {
            _ = skip("+") || skip("-")
            guard skipDigits() else { return nil }
        }
        return .number(JSONNumber(literal: String(decoding: bytes[start..<index], as: UTF8.self)))
    }

    private mutating func skipDigits() -> Bool {
        let start = index
        while let byte = peek(), byte >= 0x30, byte <= 0x39 { index += 1 }
        return index > start
    }

    private mutating func string() -> JSONString? {
        guard skipAfterSpace("\"") else { return nil }
        var content: [UInt8] = []
        while let byte = peek(), byte >= 0x20 {
            index += 1
            if byte == UInt8(ascii: "\"") { return JSONString(bytes: content) }
            if byte != UInt8(ascii: "\\") {
                content.append(byte)
            } else if let escaped = escape() {
                content += escaped
            } else {
                return nil
            }
        }
        return nil
    }

    /// Returns the bytes that the escape after a backslash stands for.
    private mutating func escape() -> [UInt8]? {
        guard let letter = peek() else { return nil }
        index += 1
        switch Unicode.Scalar(letter) {
        case "\"", "\\", "/": return [letter]
        case "b": return [0x08]
        case "f": return [0x0C]
        case "n": return [0x0A]
        case "r": return [0x0D]
        case "t": return [0x09]
        case "u": return unicodeEscape()
        default: return nil
        }
    }

    private mutating func unicodeEscape() -> [UInt8]? {
        guard let unit = hexDigits() else { return nil }
        if let scalar = Unicode.Scalar(unit) { return Array(String(scalar).utf8) }
        let afterFirst = index
        if UTF16.isLeadSurrogate(unit), skip(word: "\\u"), let next = hexDigits(), UTF16.isTrailSurrogate(next) {
            return Array(String(decoding: [unit, next], as: UTF16.self).utf8)
        }
        index = afterFirst
        return [0xED, 0x80 | UInt8(unit >> 6 & 0x3F), 0x80 | UInt8(unit & 0x3F)]
    }

    private mutating func hexDigits() -> UInt16? {
        var unit: UInt16 = 0
        for _ in 0..<4 {
            guard let byte = peek(), let digit = Character(Unicode.Scalar(byte)).hexDigitValue else { return nil }
            unit = unit << 4 | UInt16(digit)
            index += 1
        }
        return unit
    }
}
