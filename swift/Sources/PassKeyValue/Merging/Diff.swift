/// Finds the items that two lists have in common, in a time that grows about linearly with them.
enum Diff {
    /// An item that both lists have, by its index in each.
    struct Match {
        let old: Int
        let new: Int
    }

    /// The standard library's diff can take quadratic time, so it gets at most this many items at once.
    private static let maxExactCount = 1000
    /// Longer lists are cut at anchors, which are runs of items that occur once in each list. These
    /// are the lengths to try. Long runs suit a text with few different words.
    private static let anchorLengths = [1, 6, 32]

    /// Returns the matches in order. A long stretch with no anchor has none.
    static func matches(_ old: ArraySlice<Int>, _ new: ArraySlice<Int>, depth: Int = 0) -> [Match] {
        let (oldMiddle, newMiddle) = withoutCommonEnds(old, new)
        let head = zip(old.startIndex..<oldMiddle.startIndex, new.startIndex...).map(Match.init)
        let tail = zip(oldMiddle.endIndex..<old.endIndex, newMiddle.endIndex...).map(Match.init)
        if oldMiddle.count + newMiddle.count <= maxExactCount {
            return head + exactMatches(oldMiddle, newMiddle) + tail
        }
        guard depth < anchorLengths.count else { return head + tail }

        var found = head
        var start = Match(old: oldMiddle.startIndex, new: newMiddle.startIndex)
        let end = Match(old: oldMiddle.endIndex, new: newMiddle.endIndex)
        for anchor in anchors(oldMiddle, newMiddle, length: anchorLengths[depth]) + [end] {
            found += matches(old[start.old..<anchor.old], new[start.new..<anchor.new], depth: depth + 1)
            start = anchor
        }
        return found + tail
    }

    /// Returns the parts of two lists that span every difference.
    static func withoutCommonEnds<Item: Equatable>(
        _ old: ArraySlice<Item>, _ new: ArraySlice<Item>
    ) -> (old: ArraySlice<Item>, new: ArraySlice<Item>) {
        var (old, new) = (old, new)
        while !old.isEmpty, old.first == new.first { (old, new) = (old.dropFirst(), new.dropFirst()) }
        while !old.isEmpty, old.last == new.last { (old, new) = (old.dropLast(), new.dropLast()) }
        return (old, new)
    }

    private static func exactMatches(_ old: ArraySlice<Int>, _ new: ArraySlice<Int>) -> [Match] {
        var (removed, inserted) = (Set<Int>(), Set<Int>())
        for change in new.difference(from: old) {
            switch change {
            case .remove(let offset, _, _): removed.insert(old.startIndex + offset)
            case .insert(let offset, _, _): inserted.insert(new.startIndex + offset)
            }
        }
        return zip(old.indices.filter { !removed.contains($0) }, new.indices.filter { !inserted.contains($0) })
            .map(Match.init)
    }

    /// Returns the most anchors that are in the same order in both lists, as patience diff does.
    private static func anchors(_ old: ArraySlice<Int>, _ new: ArraySlice<Int>, length: Int) -> [Match] {
        let inNew = uniqueRuns(in: new, length: length)
        let candidates = uniqueRuns(in: old, length: length)
            .compactMap { run, index in inNew[run].map { Match(old: index, new: $0) } }
            .sorted { $0.old < $1.old }

        // `ends[n]` is the last candidate of the best chain so far of `n + 1` anchors.
        var ends: [Int] = []
        var previous: [Int?] = []
        for (index, candidate) in candidates.enumerated() {
            let place = ends.partitionIndex { candidates[$0].new >= candidate.new }
            previous.append(place > 0 ? ends[place - 1] : nil)
            if place == ends.count { ends.append(index) } else { ends[place] = index }
        }
        guard let last = ends.last else { return [] }
        return sequence(first: last) { previous[$0] }.reversed().map { candidates[$0] }
    }

    private static func uniqueRuns(in items: ArraySlice<Int>, length: Int) -> [ArraySlice<Int>: Int] {
        let runs = items.indices.dropLast(length - 1).map { (items[$0..<$0 + length], Optional($0)) }
        return Dictionary(runs) { _, _ in nil }.compactMapValues { $0 }
    }
}
