import Foundation

/// A recovery code, whose form is the same for an account and for a vault.
struct RecoveryCode {
    /// Crockford's base32 leaves out the letters that are easily misread.
    private static let alphabet = Array("0123456789ABCDEFGHJKMNPQRSTVWXYZ".utf8)
    private static let length = 26

    /// The path of the account's code on the server.
    static let path = "/api/recovery-code"

    /// The code's characters as upper-case ASCII, which are the secret that opens its slots.
    let bytes: Data

    /// The code in groups, for reading.
    var text: String {
        [0..<4, 4..<8, 8..<12, 12..<16, 16..<20, 20..<26].map { String(decoding: bytes[$0], as: UTF8.self) }
            .joined(separator: "-")
    }

    /// What the server is told of the code. Neither the code nor a vault's key can be had from it.
    var accountSecret: String { Crypto.sha256(Data("passkeyvalue account recovery v1 ".utf8) + bytes).base64URL }

    /// Makes a code of 130 random bits.
    init() { bytes = Data(Data.random(count: Self.length).map { Self.alphabet[Int($0) % 32] }) }

    /// Reads a code as the user typed it. If it cannot be one, the error has this code.
    init(typed: String, orThrow code: PassKeyValueError.Code) throws {
        let scalars = typed.uppercased().unicodeScalars.filter {
            !$0.properties.isWhitespace && $0 != "\u{FEFF}" && $0.properties.generalCategory != .dashPunctuation
        }
        let misread: [Unicode.Scalar: String] = ["O": "0", "I": "1", "L": "1"]
        bytes = Data(scalars.flatMap { (misread[$0] ?? String($0)).utf8 })
        guard bytes.count == Self.length, bytes.allSatisfy(Self.alphabet.contains) else {
            throw PassKeyValueError(code, "A recovery code has 26 letters and digits. Check it, and try again.")
        }
    }
}
