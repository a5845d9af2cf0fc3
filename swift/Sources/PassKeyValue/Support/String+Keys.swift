import Foundation

extension String {
    /// The prefix of the vault's own entries, which no store shows.
    static let vaultPrefix = ".vault/"
    /// An account merge moves a value to `conflict/<8 hex digits>/<key>`.
    static let conflictPrefix = "conflict/"
    static let maxKeyBytes = 1024

    /// The key that an account merge has moved to this one, if it is such a key.
    var afterConflictPrefix: String? {
        guard let parts = after(prefix: .conflictPrefix)?.fields(separatedBy: "/", maxSplits: 1), parts.count == 2
        else { return nil }
        return parts[0].utf8.count == 8 && parts[0].allSatisfy("0123456789abcdef".contains) ? parts[1] : nil
    }

    /// The string in Unicode's composed form, NFC.
    var composed: String { utf8.allSatisfy { $0 < 0x80 } ? self : precomposedStringWithCanonicalMapping }

    /// Returns the key trimmed and composed, as the server stores it, or throws if it would refuse it.
    func validKey() throws -> String {
        // These are what JavaScript's `trim` removes.
        func isSpace(_ scalar: Unicode.Scalar) -> Bool {
            scalar == "\u{FEFF}" || (scalar.properties.isWhitespace && scalar != "\u{85}")
        }
        var scalars = unicodeScalars.drop(while: isSpace)
        while let last = scalars.last, isSpace(last) { scalars.removeLast() }
        let key = String(scalars).composed
        let hasControl = key.unicodeScalars.contains { $0.properties.generalCategory == .control }
        guard !hasControl, key.utf8.count <= Self.maxKeyBytes, !["", ".", ".."].contains(key) else {
            throw PassKeyValueError(
                .invalidKey,
                "A key must be 1 to 1,024 bytes of text with no control character, and not \".\" or \"..\".")
        }
        return key
    }

    /// Returns what follows `prefix`, or `nil` if the string does not start with its bytes. `hasPrefix`
    /// compares whole characters, and so would miss a prefix that an accent follows.
    func after(prefix: String) -> String? {
        utf8.starts(with: prefix.utf8) ? String(decoding: utf8.dropFirst(prefix.utf8.count), as: UTF8.self) : nil
    }

    /// Splits at an ASCII character. `split` compares whole characters, and so would miss one that an accent follows.
    func fields(separatedBy separator: Unicode.Scalar, maxSplits: Int = .max) -> [String] {
        utf8.split(separator: UInt8(ascii: separator), maxSplits: maxSplits, omittingEmptySubsequences: false)
            .map { String(Substring($0)) }
    }

    /// Whether this key sorts before another in a JavaScript store, which compares UTF-16 units.
    func sortsBefore(_ other: String) -> Bool { utf16.lexicographicallyPrecedes(other.utf16) }
}
