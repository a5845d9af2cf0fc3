/// A code point of a ``JSONString``, which may be a lone surrogate.
///
/// Text is merged by code points and compared by bytes, as the JavaScript client does it. `String`
/// would take composed and decomposed letters for equal, and CRLF for one character.
struct CodePoint {
    /// Unicode's scripts that put no space between their words. The standard library does not tell a
    /// character's script, so these are the ranges of Unicode 17, joined across unassigned code points.
    private static let unspacedRanges: [ClosedRange<UInt32>] = [
        // Thai and Lao
        0x0E01...0x0E3A, 0x0E40...0x0EDF,
        // Myanmar
        0x1000...0x109F, 0xA9E0...0xA9FE, 0xAA60...0xAA7F, 0x116D0...0x116E3,
        // Khmer
        0x1780...0x17F9, 0x19E0...0x19FF,
        // Hiragana and Katakana
        0x3041...0x3096, 0x309D...0x309F, 0x30A1...0x30FA, 0x30FD...0x30FF, 0x31F0...0x31FF, 0x32D0...0x32FE,
        0x3300...0x3357, 0xFF66...0xFF6F, 0xFF71...0xFF9D, 0x1AFF0...0x1B167, 0x1F200...0x1F200,
        // Han
        0x2E80...0x2FD5, 0x3005...0x3005, 0x3007...0x3007, 0x3021...0x3029, 0x3038...0x303B, 0x3400...0x4DBF,
        0x4E00...0x9FFF, 0xF900...0xFAD9, 0x16FE2...0x16FE3, 0x16FF0...0x16FF6, 0x20000...0x33479,
    ]

    let value: UInt32
    /// Where its bytes are in the string.
    let range: Range<Int>

    /// Whether JavaScript takes it for white space. Unlike Unicode, it counts U+FEFF and not U+0085.
    var isSpace: Bool {
        switch value {
        case 0x09...0x0D, 0x20, 0xA0, 0x1680, 0x2000...0x200A, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000, 0xFEFF: true
        default: false
        }
    }

    /// Whether its script has no spaces between words. Each such character counts as a word.
    var isUnspaced: Bool { value >= 0x0E01 && Self.unspacedRanges.contains { $0.contains(value) } }

    var isMark: Bool { category == .nonspacingMark || category == .spacingMark || category == .enclosingMark }

    /// Whether it is a letter, a mark, a number, or a symbol such as an emoji.
    var isWordLike: Bool {
        switch category {
        case .uppercaseLetter, .lowercaseLetter, .titlecaseLetter, .modifierLetter, .otherLetter: true
        case .decimalNumber, .letterNumber, .otherNumber, .otherSymbol: true
        default: isMark
        }
    }

    private var category: Unicode.GeneralCategory { Unicode.Scalar(value)?.properties.generalCategory ?? .surrogate }
}

extension JSONString {
    var codePoints: some Sequence<CodePoint> {
        sequence(state: 0) { start -> CodePoint? in
            guard start < bytes.count else { return nil }
            let leadingOnes = (~bytes[start]).leadingZeroBitCount
            var value = UInt32(bytes[start]) & (0x7F >> leadingOnes)
            var end = start + 1
            while end < min(start + leadingOnes, bytes.count) {
                value = value << 6 | UInt32(bytes[end] & 0x3F)
                end += 1
            }
            defer { start = end }
            return CodePoint(value: value, range: start..<end)
        }
    }

    /// The length that JavaScript gives it.
    var utf16Count: Int { codePoints.reduce(0) { $0 + ($1.value > 0xFFFF ? 2 : 1) } }

    /// Whether it is empty, or has only white space. Such lines cannot be told apart.
    var isBlank: Bool { codePoints.allSatisfy(\.isSpace) }

    /// Cuts it into pieces. `continues` gets a piece's first code point, and the one that may join it.
    func pieces(continues: (_ first: CodePoint, _ next: CodePoint) -> Bool) -> [(first: CodePoint, text: JSONString)] {
        var firsts: [CodePoint] = []
        for point in codePoints {
            if let first = firsts.last, continues(first, point) { continue }
            firsts.append(point)
        }
        let ends = firsts.dropFirst().map(\.range.lowerBound) + [bytes.count]
        return zip(firsts, ends).map { ($0, JSONString(bytes: Array(bytes[$0.range.lowerBound..<$1]))) }
    }
}
