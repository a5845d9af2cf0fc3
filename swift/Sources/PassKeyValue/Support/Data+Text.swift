import Foundation

extension Data {
    /// The bytes in base64url, with no padding.
    var base64URL: String {
        let text = base64EncodedData().prefix { $0 != UInt8(ascii: "=") }
        return String(decoding: text.map(Self.swappingAlphabet), as: UTF8.self)
    }

    /// The bytes as lower-case hex digits.
    var hex: String { map { ($0 < 16 ? "0" : "") + String($0, radix: 16) }.joined() }

    /// Reads base64url, with or without padding.
    init?(base64URL text: some StringProtocol) {
        let padding = repeatElement(UInt8(ascii: "="), count: (4 - text.utf8.count % 4) % 4)
        self.init(base64Encoded: Data(text.utf8.map(Self.swappingAlphabet) + padding))
    }

    /// Returns bytes that are fit for a secret, as the system's generator gives them.
    static func random(count: Int) -> Data {
        let words = (0..<(count + 7) / 8).map { _ in UInt64.random(in: .min ... .max) }
        return words.withUnsafeBytes { Data($0.prefix(count)) }
    }

    private static func swappingAlphabet(_ byte: UInt8) -> UInt8 {
        switch Unicode.Scalar(byte) {
        case "+": UInt8(ascii: "-")
        case "-": UInt8(ascii: "+")
        case "/": UInt8(ascii: "_")
        case "_": UInt8(ascii: "/")
        default: byte
        }
    }
}
