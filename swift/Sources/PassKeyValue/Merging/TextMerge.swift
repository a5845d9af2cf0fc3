/// The work of ``MergeRule/text``.
struct TextMerge {
    /// A word, or any other single character.
    private struct Token: Hashable {
        var bytes: [UInt8]
        let isWord: Bool
        let isSpace: Bool
    }

    /// One change: the base's tokens in `range` give way to `inserted`.
    private struct Hunk: Equatable {
        let range: Range<Int>
        let inserted: ArraySlice<Token>
    }

    private let base: [Token]
    private let mine: [Token]
    private let theirs: [Token]

    init(base: String, mine: String, theirs: String) {
        self.base = Self.tokens(of: base)
        self.mine = Self.tokens(of: mine)
        self.theirs = Self.tokens(of: theirs)
    }

    func merged() -> Merged {
        let theirHunks = hunks(to: theirs)
        var kept = theirHunks
        var hasClash = false
        for hunk in hunks(to: mine) {
            let first = theirHunks.partitionIndex { $0.range.upperBound >= hunk.range.lowerBound }
            let near = theirHunks[first...].prefix { $0.range.lowerBound <= hunk.range.upperBound }
            if near.contains(hunk) { continue }
            if near.contains(where: { clashes(hunk, $0) }) { hasClash = true } else { kept.append(hunk) }
        }
        // The sort is stable, so of two insertions at one place theirs comes first.
        kept.sort { ($0.range.lowerBound, $0.range.upperBound) < ($1.range.lowerBound, $1.range.upperBound) }
        return Merged(value: .string(JSONString(bytes: applying(kept))), hasClash: hasClash)
    }

    private static func tokens(of text: String) -> [Token] {
        var tokens: [Token] = []
        for character in text {
            if character.isPartOfWord, tokens.last?.isWord == true {
                tokens[tokens.count - 1].bytes += character.utf8
            } else {
                let bytes = Array(character.utf8)
                tokens.append(Token(bytes: bytes, isWord: character.isPartOfWord, isSpace: character.isWhitespace))
            }
        }
        return tokens
    }

    /// Matches the words of two texts, and returns a hunk for each stretch between matches that differs.
    /// Spaces take no part in the matching, because a diff would match them at the cost of words.
    private func hunks(to side: [Token]) -> [Hunk] {
        var numbers: [Token: Int] = [:]
        func number(_ token: Token) -> Int {
            if let known = numbers[token] { return known }
            numbers[token] = numbers.count
            return numbers.count - 1
        }
        let inBase = base.indices.filter { !base[$0].isSpace }
        let inSide = side.indices.filter { !side[$0].isSpace }
        let matches = Diff.matches(inBase.map { number(base[$0]) }[...], inSide.map { number(side[$0]) }[...])

        var hunks: [Hunk] = []
        var start = (base: 0, side: 0)
        for end in matches.map({ (base: inBase[$0.old], side: inSide[$0.new]) }) + [
            (base: base.count, side: side.count)
        ] {
            let (old, new) = Diff.withoutCommonEnds(base[start.base..<end.base], side[start.side..<end.side])
            if !old.isEmpty || !new.isEmpty { hunks.append(Hunk(range: old.indices, inserted: new)) }
            start = (end.base + 1, end.side + 1)
        }
        return hunks
    }

    /// Two hunks clash if they replace the same token, unless that is a space or both only delete.
    private func clashes(_ a: Hunk, _ b: Hunk) -> Bool {
        if a.inserted.isEmpty, b.inserted.isEmpty { return false }
        return base[a.range.clamped(to: b.range)].contains { !$0.isSpace }
    }

    private func applying(_ hunks: [Hunk]) -> [UInt8] {
        var bytes: [UInt8] = []
        var endsInWord = false
        func append(_ tokens: ArraySlice<Token>) {
            guard let first = tokens.first, let last = tokens.last else { return }
            // One side may have deleted the space before the other's word. Two words must not become one.
            if endsInWord, first.isWord { bytes += " ".utf8 }
            for token in tokens { bytes += token.bytes }
            endsInWord = last.isWord
        }
        var position = 0
        for hunk in hunks {
            append(base[position..<max(position, hunk.range.lowerBound)])
            append(hunk.inserted)
            position = max(position, hunk.range.upperBound)
        }
        append(base[position...])
        return bytes
    }
}

extension Character {
    /// Thai and Lao, Myanmar, Khmer, and the kana. In these, as among ideographs, each character counts as a word.
    private static let scriptsWithoutSpaces: [ClosedRange<UInt32>] = [
        0x0E00...0x0EFF, 0x1000...0x109F, 0x1780...0x17FF, 0x3040...0x30FF, 0x31F0...0x31FF, 0xFF66...0xFF9F,
    ]

    /// Whether this is a letter or a digit of a script that has spaces between its words.
    fileprivate var isPartOfWord: Bool {
        guard isLetter || isNumber, let scalar = unicodeScalars.first else { return false }
        if scalar.isASCII { return true }
        return !scalar.properties.isIdeographic && !Self.scriptsWithoutSpaces.contains { $0.contains(scalar.value) }
    }
}
