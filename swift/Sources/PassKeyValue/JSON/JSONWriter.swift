import Foundation

extension JSON {
    /// The value's text, with no spaces, as JavaScript would write it.
    var text: String { String(decoding: data, as: UTF8.self) }

    /// The UTF-8 of ``text``.
    var data: Data {
        var output: [UInt8] = []
        write(to: &output)
        return Data(output)
    }

    private func write(to output: inout [UInt8]) {
        switch self {
        case .null: output += "null".utf8
        case .bool(let value): output += String(value).utf8
        case .number(let number): output += number.literal.utf8
        case .string(let string): string.write(to: &output)
        case .array(let items):
            output += "[".utf8
            for (index, item) in items.enumerated() {
                if index > 0 { output += ",".utf8 }
                item.write(to: &output)
            }
            output += "]".utf8
        case .object(let object):
            output += "{".utf8
            for (index, name) in object.names.enumerated() {
                if index > 0 { output += ",".utf8 }
                name.write(to: &output)
                output += ":".utf8
                object[name]?.write(to: &output)
            }
            output += "}".utf8
        }
    }
}

extension JSONString {
    fileprivate func write(to output: inout [UInt8]) {
        func escape(_ unit: Int) -> String.UTF8View { String(format: "\\u%04x", unit).utf8 }

        output += "\"".utf8
        var rest = bytes[...]
        while let byte = rest.popFirst() {
            switch byte {
            case UInt8(ascii: "\""), UInt8(ascii: "\\"): output += [UInt8(ascii: "\\"), byte]
            case 0x0A: output += "\\n".utf8
            case 0x0D: output += "\\r".utf8
            case 0x09: output += "\\t".utf8
            case ..<0x20: output += escape(Int(byte))
            case 0xED where rest.first ?? 0 >= 0xA0:
                // These three bytes are a lone surrogate, which UTF-8 cannot hold.
                output += escape(rest.prefix(2).reduce(0xD) { $0 << 6 | Int($1 & 0x3F) })
                rest = rest.dropFirst(2)
            default: output.append(byte)
            }
        }
        output += "\"".utf8
    }
}
