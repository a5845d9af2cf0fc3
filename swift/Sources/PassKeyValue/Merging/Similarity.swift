/// A line's different words, by which a changed line is told from a new one.
struct Words {
    /// Lines that share less than this are different lines.
    fileprivate static let minSimilarity = 0.5

    let set: Set<JSONString>
    private let length: Int

    /// Punctuation is left out, because the lines of a list all have the same.
    init(_ line: JSONString) {
        func isInWord(_ point: CodePoint) -> Bool { !point.isUnspaced && point.isWordLike }
        let pieces = line.pieces { isInWord($0) && isInWord($1) }
        set = Set(pieces.filter { $0.first.isUnspaced || $0.first.isWordLike }.map(\.text))
        length = set.reduce(0) { $0 + $1.utf16Count }
    }

    /// Whether one line may be a change of the other.
    func isSimilar(to other: Words) -> Bool { similarity(to: other) >= Self.minSimilarity }

    /// Returns the share of letters that are in words of both lines, from 0 to 1. The shorter line counts
    /// most, because `task 3 (later)` is more likely to have been `task 3` than `task 18` is.
    fileprivate func similarity(to other: Words) -> Double {
        if set.count > other.set.count { return other.similarity(to: self) }
        let shared = Double(set.reduce(0) { other.set.contains($1) ? $0 + $1.utf16Count : $0 })
        if shared == 0 { return 0 }
        return 0.875 * shared / Double(min(length, other.length)) + 0.125 * shared / Double(max(length, other.length))
    }
}

/// An old line and the new one that it has become, each as an index.
struct LinePair {
    /// A line is compared with those up to this far from its own index, which keeps the work linear.
    private static let reach = 10

    let old: Int
    let new: Int
    /// Whether no other line comes close to either.
    var isCertain = false

    /// Pairs the old and new lines that are each other's most similar, as far as their order allows.
    static func similar(old: [Words], new: [Words]) -> [LinePair] {
        let back = bestMatches(of: new, among: old)
        var pairs: [LinePair] = []
        for (index, match) in bestMatches(of: old, among: new).enumerated() {
            guard let match, let other = back[match.index], other.index == index, match.index > pairs.last?.new ?? -1
            else { continue }
            pairs.append(LinePair(old: index, new: match.index, isCertain: match.isClear && other.isClear))
        }
        return pairs
    }

    private static func bestMatches(of lines: [Words], among others: [Words]) -> [(index: Int, isClear: Bool)?] {
        lines.enumerated().map { index, line in
            var (best, first, second) = (0, 0.0, 0.0)
            for candidate in (index - reach..<index + reach + 1).clamped(to: others.indices) {
                let score = line.similarity(to: others[candidate])
                if score > first {
                    (best, first, second) = (candidate, score, first)
                } else {
                    second = max(second, score)
                }
            }
            if first < Words.minSimilarity { return nil }
            return (best, second < Words.minSimilarity || 1 - second > 2 * (1 - first))
        }
    }
}
