/// One change: the old tokens in `range` give way to `inserted`.
struct Hunk<Token: Equatable>: Equatable {
    let range: Range<Int>
    var inserted: ArraySlice<Token>

    var isEmpty: Bool { range.isEmpty && inserted.isEmpty }
}

extension Hunk {
    /// Makes the one hunk that spans every difference.
    init(from old: ArraySlice<Token>, to new: ArraySlice<Token>) {
        var (old, new) = (old, new)
        while !old.isEmpty, old.first == new.first { (old, new) = (old.dropFirst(), new.dropFirst()) }
        while !old.isEmpty, old.last == new.last { (old, new) = (old.dropLast(), new.dropLast()) }
        self.init(range: old.indices, inserted: new)
    }
}

/// Finds what changed between two lists of tokens, in a time that grows about linearly with them.
struct Diff {
    /// One diff may take this share of the steps that are left, so that the later ones get some too.
    private static let share = 0.25
    /// Lists that are too different for one diff are cut at anchors, which are runs of tokens that occur
    /// once in each list. These are the lengths to try. Long runs suit a text with few different words.
    private static let anchorLengths = [1, 6, 32]

    /// Myers' algorithm can take quadratic time, so all the diffs of one merge share this many steps.
    private var comparisons = 2_000_000

    /// Returns the hunks that turn `old` into `new`, in order.
    mutating func hunks<Token: Hashable>(from old: [Token], to new: [Token]) -> [Hunk<Token>] {
        var numbering = Numbering<Token>()
        return hunks(from: numbering.numbers(of: old)[...], to: numbering.numbers(of: new)[...], depth: 0)
            .map { Hunk(range: $0.range, inserted: new[$0.inserted.indices]) }
    }

    private mutating func hunks(from old: ArraySlice<Int>, to new: ArraySlice<Int>, depth: Int) -> [Hunk<Int>] {
        let whole = Hunk(from: old, to: new)
        if whole.isEmpty { return [] }
        let (old, new) = (old[whole.range], whole.inserted)
        // The ends of the lists differ, so two single tokens have nothing in common either.
        if old.count * new.count <= 1 { return [whole] }
        if let shortest = boundedHunks(from: old, to: new) { return shortest }
        guard depth < Self.anchorLengths.count else { return [whole] }

        var found: [Hunk<Int>] = []
        var start = Anchor(old: old.startIndex, new: new.startIndex)
        let end = Anchor(old: old.endIndex, new: new.endIndex)
        for anchor in Anchor.all(in: old, and: new, length: Self.anchorLengths[depth]) + [end] {
            found += hunks(from: old[start.old..<anchor.old], to: new[start.new..<anchor.new], depth: depth + 1)
            start = anchor
        }
        return found
    }

    /// Returns the shortest diff, or `nil` if finding it would take too many of the steps that are left.
    private mutating func boundedHunks(from old: ArraySlice<Int>, to new: ArraySlice<Int>) -> [Hunk<Int>]? {
        let limit = Int(Double(comparisons) * Self.share)
        guard limit >= min(old.count, new.count) else { return nil }
        var search = ShortestDiff(old: old, new: new, limit: limit)
        defer { comparisons -= search.comparisons }
        return search.hunks()
    }
}
