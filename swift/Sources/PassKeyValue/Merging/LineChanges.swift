/// What one side has done to each line of a text.
struct LineChanges {
    /// What has become of a line that is not simply still in its place.
    struct Fate {
        /// Its text now, or `nil` if it is gone.
        var text: JSONString?
        /// Whether that text can only be this line's. Another side's edit is applied to it only then.
        var isCertain = false
        /// For a line that is gone: the place of the new lines that stand where it stood, if any do.
        var replacedAt: Int?
    }

    /// By the index of the line in the base.
    private(set) var fates: [Int: Fate] = [:]
    private(set) var placements: Placements<JSONString> = [:]

    /// Compares one side's lines with the base's.
    init(base: [JSONString], side: [JSONString], diff: inout Diff) {
        let hunks = diff.hunks(from: base, to: side)
        // The indexes of the removed lines that have each text, last first.
        var removed: [JSONString: [Int]] = [:]
        for index in hunks.flatMap(\.range).reversed() {
            fates[index] = Fate()
            if !base[index].isBlank { removed[base[index], default: []].append(index) }
        }
        let repeated = Set(removed.filter { $0.value.count > 1 }.keys)

        let inserted = hunks.map { hunk in hunk.inserted.map { Placed(item: $0, from: removed[$0]?.popLast()) } }
        for line in inserted.joined() {
            if let from = line.from { fates[from] = Fate(text: line.item, isCertain: !repeated.contains(line.item)) }
        }
        for (hunk, lines) in zip(hunks, inserted) { add(lines, replacing: hunk.range, of: base) }
    }

    /// Tells a hunk's changed lines from those that were deleted and added. Its moved lines are known.
    private mutating func add(_ inserted: [Placed<JSONString>], replacing range: Range<Int>, of base: [JSONString]) {
        let old = range.filter { !base[$0].isBlank && fates[$0]?.text == nil }
        let new = inserted.indices.filter { !inserted[$0].isMoved && !inserted[$0].item.isBlank }
        let pairs =
            old.isEmpty || new.isEmpty
            ? [] : Self.pairs(old: old.map { Words(base[$0]) }, new: new.map { Words(inserted[$0].item) })

        var before = LinePair(old: -1, new: -1)
        var (baseStart, insertedStart) = (range.lowerBound, 0)
        for pair in pairs + [LinePair(old: old.count, new: new.count)] {
            let isLast = pair.old == old.count
            let end = isLast ? inserted.count : new[pair.new]
            let replaced = pair.new > before.new + 1 ? old[before.old + 1..<pair.old] : []
            let place = replaced.first.map { 2 * $0 + 1 } ?? 2 * baseStart
            if insertedStart < end { placements[place, default: []] += inserted[insertedStart..<end] }
            for index in replaced { fates[index] = Fate(replacedAt: place) }
            if isLast { break }
            fates[old[pair.old]] = Fate(text: inserted[end].item, isCertain: pair.isCertain)
            (before, baseStart, insertedStart) = (pair, old[pair.old] + 1, end + 1)
        }
    }

    /// Pairs lines by their words. Where as many old lines as new ones are left, it pairs those in order.
    private static func pairs(old: [Words], new: [Words]) -> [LinePair] {
        let similar = LinePair.similar(old: old, new: new)
        let paired = Set(similar.map(\.new))
        let wordsElsewhere = Set(new.indices.filter { !paired.contains($0) }.flatMap { new[$0].set })
        var pairs: [LinePair] = []
        var before = LinePair(old: -1, new: -1)
        for pair in similar + [LinePair(old: old.count, new: new.count)] {
            let count = pair.old - before.old
            if count == pair.new - before.new {
                pairs += (1..<count).map { LinePair(old: before.old + $0, new: before.new + $0) }
            }
            if pair.old == old.count { break }
            // A line whose lost words are in a new line may have been split in two.
            let isSplit = old[pair.old].set.contains { !new[pair.new].set.contains($0) && wordsElsewhere.contains($0) }
            pairs.append(LinePair(old: pair.old, new: pair.new, isCertain: pair.isCertain && !isSplit))
            before = pair
        }
        return pairs
    }
}
