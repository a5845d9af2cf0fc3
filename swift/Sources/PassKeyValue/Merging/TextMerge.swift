/// The work of ``MergeRule/text``. It merges lines, and words only inside a line that both sides changed.
struct TextMerge {
    /// With more pairs of deleted and added lines than this, some are taken to be similar.
    private static let maxComparedLines = 10_000

    private var diff = Diff()

    static func merge(base: JSONString, mine: JSONString, theirs: JSONString) -> Merged {
        var merge = TextMerge()
        let (text, hasClash) = merge.mergeStrings(base: base, mine: mine, theirs: theirs)
        return Merged(value: .string(text), hasClash: hasClash)
    }

    private mutating func mergeStrings(
        base: JSONString, mine: JSONString, theirs: JSONString
    ) -> (text: JSONString, hasClash: Bool) {
        let (baseEnd, myEnd, theirEnd) = (base.lineEnd, mine.lineEnd, theirs.lineEnd)
        guard let lineEnd = (myEnd == baseEnd ? theirEnd : myEnd) ?? theirEnd ?? myEnd ?? baseEnd else {
            return WordMerge.merge(base: base, mine: mine, theirs: theirs, diff: &diff)
        }
        let (myLines, theirLines) = (mine.lines, theirs.lines)
        let baseLines = base.bytes.isEmpty ? template(of: myLines, and: theirLines) : base.lines
        let (lines, hasClash) = mergeLines(base: baseLines, mine: myLines, theirs: theirLines)
        return (JSONString(bytes: Array(lines.map(\.bytes).joined(separator: lineEnd.bytes))), hasClash)
    }

    /// Returns the lines that two new texts share, since both may have been made from one template.
    private mutating func template(of mine: [JSONString], and theirs: [JSONString]) -> [JSONString] {
        let onlyMine = Set(diff.hunks(from: mine, to: theirs).flatMap(\.range))
        let shared = mine.indices.filter { !onlyMine.contains($0) }.map { mine[$0] }
        return shared.allSatisfy(\.isBlank) ? [] : shared
    }

    private mutating func mergeLines(
        base: [JSONString], mine: [JSONString], theirs: [JSONString]
    ) -> (lines: [JSONString], hasClash: Bool) {
        let mine = LineChanges(base: base, side: mine, diff: &diff)
        let theirs = LineChanges(base: base, side: theirs, diff: &diff)
        // The places at which both sides have put the very same lines.
        let samePlaces = Set(mine.placements.filter { theirs.placements[$0.key] == $0.value }.keys)
        var merged: [JSONString?] = base
        for (index, fate) in Array(mine.fates) + theirs.fates { merged[index] = fate.text }

        var deletedByBoth: [JSONString] = []
        var clashingPlaces = Set<Int?>()
        // The lines share one budget, so they take their turns in the JavaScript client's order.
        for (index, my) in mine.fates.sorted(by: { $0.key > $1.key }) {
            guard let their = theirs.fates[index] else { continue }
            if let place = my.replacedAt, place == their.replacedAt, samePlaces.contains(place) { continue }
            let (text, hasClash) = mergeLine(base[index], mine: my, theirs: their)
            merged[index] = text
            if hasClash {
                clashingPlaces.insert(my.replacedAt)
            } else if text == nil, !base[index].isBlank {
                deletedByBoth.append(base[index])
            }
        }
        let mayHaveMoved = Self.hasAddition(similarTo: deletedByBoth, in: [mine, theirs], except: samePlaces)
        var myPlacements = mine.placements
        for case let place? in clashingPlaces { myPlacements[place]?.removeAll { !$0.isMoved } }

        let order = OrderMerge(
            base: merged, mine: myPlacements, theirs: theirs.placements, countShared: Self.countShared
        ).merged()
        return (order.items, order.hasClash || !clashingPlaces.isEmpty || mayHaveMoved)
    }

    /// Merges a line that both sides have changed, moved or deleted. After a clash it is as they have it.
    private mutating func mergeLine(
        _ line: JSONString, mine: LineChanges.Fate, theirs: LineChanges.Fate
    ) -> (text: JSONString?, hasClash: Bool) {
        let clash = (text: theirs.text, hasClash: true)
        if mine.replacedAt != nil || theirs.replacedAt != nil { return clash }
        if mine.text == theirs.text { return (mine.text, false) }
        if mine.text == line { return mine.isCertain ? (theirs.text, false) : clash }
        if theirs.text == line { return theirs.isCertain ? (mine.text, false) : clash }
        guard let myText = mine.text, let theirText = theirs.text, mine.isCertain, theirs.isCertain else {
            return clash
        }
        let merged = WordMerge.merge(base: line, mine: myText, theirs: theirText, diff: &diff)
        return (merged.text, merged.hasClash)
    }

    /// A line that a side has both moved and changed looks as if it were deleted, and another added.
    private static func hasAddition(
        similarTo deleted: [JSONString], in sides: [LineChanges], except samePlaces: Set<Int>
    ) -> Bool {
        if deleted.isEmpty { return false }
        let added = sides.flatMap(\.placements).filter { !samePlaces.contains($0.key) }
            .flatMap(\.value).filter { !$0.isMoved }
        if deleted.count * added.count > maxComparedLines { return true }
        let addedWords = added.map { Words($0.item) }
        return deleted.contains { addedWords.contains(where: Words($0).isSimilar) }
    }

    /// A blank line at the end of what both begin with still parts each side's paragraph from the last.
    private static func countShared(mine: [JSONString], theirs: [JSONString]) -> Int {
        let count = mine.sharedCount(with: theirs)
        if count == mine.count || count == theirs.count { return count }
        return mine[..<count].lastIndex { !$0.isBlank }.map { $0 + 1 } ?? 0
    }
}

extension JSONString {
    private static let lineFeed = UInt8(ascii: "\n")
    private static let carriageReturn = UInt8(ascii: "\r")

    /// How its first line ends, unless it has only one.
    fileprivate var lineEnd: JSONString? {
        bytes.firstIndex(of: Self.lineFeed).map { bytes[..<$0].last == Self.carriageReturn ? "\r\n" : "\n" }
    }

    /// Its lines, without the LF or CRLF between them.
    fileprivate var lines: [JSONString] {
        bytes.split(separator: Self.lineFeed, omittingEmptySubsequences: false).map { line in
            let endsInCRLF = line.last == Self.carriageReturn && line.endIndex < bytes.count
            return JSONString(bytes: Array(endsInCRLF ? line.dropLast() : line))
        }
    }
}
