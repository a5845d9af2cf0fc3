/// Myers' algorithm, with a limit on its work.
///
/// The standard library's diff has no such limit. This one also breaks ties and counts comparisons as
/// the JavaScript client's `diff` package does, so that both clients find the same hunks.
struct ShortestDiff {
    /// A way to turn the start of the old list into the start of the new one.
    private struct Path {
        /// The index in each list that it has reached.
        var old: Int
        var new: Int
        /// The index of its last edit in `edits`.
        var lastEdit: Int?
    }

    /// The removal or insertion of one token, at these indexes.
    private struct Edit {
        let old: Int
        let new: Int
        let isInsertion: Bool
        let previous: Int?
    }

    /// How many pairs of tokens it has compared.
    private(set) var comparisons = 0

    private let old: ArraySlice<Int>
    private let new: ArraySlice<Int>
    private let limit: Int
    private var edits: [Edit] = []

    /// The lists must differ in their first tokens.
    init(old: ArraySlice<Int>, new: ArraySlice<Int>, limit: Int) {
        (self.old, self.new, self.limit) = (old, new, limit)
    }

    /// Returns the hunks in order, or `nil` if finding them takes more than `limit` comparisons.
    mutating func hunks() -> [Hunk<Int>]? {
        // A path's diagonal is its removals less its insertions, plus `middle`. Each keeps its furthest path.
        let middle = new.count + 1
        var paths = [Path?](repeating: nil, count: old.count + new.count + 3)
        paths[middle] = followingMatches(Path(old: old.startIndex, new: new.startIndex))
        var (lowest, highest) = (1, paths.count - 2)
        for editCount in 1...(old.count + new.count) {
            var diagonal = max(lowest, middle - editCount)
            while diagonal <= min(highest, middle + editCount) {
                defer { diagonal += 2 }
                let next = extending(byRemoval: paths[diagonal - 1], orInsertion: paths[diagonal + 1])
                (paths[diagonal - 1], paths[diagonal]) = (nil, nil)
                guard let next else { continue }
                guard let path = followingMatches(next) else { return nil }
                if path.old == old.endIndex, path.new == new.endIndex { return hunks(of: path) }
                paths[diagonal] = path
                // No path beyond one that has reached the end of a list can be shorter than it.
                if path.old == old.endIndex { highest = diagonal - 1 }
                if path.new == new.endIndex { lowest = diagonal + 1 }
            }
        }
        return nil
    }

    /// Adds an edit to whichever path then gets further. In a tie that is the insertion.
    private mutating func extending(byRemoval removing: Path?, orInsertion inserting: Path?) -> Path? {
        let removing = removing?.old == old.endIndex ? nil : removing
        let inserting = inserting?.new == new.endIndex ? nil : inserting
        let isInsertion = (removing?.old ?? -1) < (inserting?.old ?? -1)
        guard var path = isInsertion ? inserting : removing else { return nil }
        edits.append(Edit(old: path.old, new: path.new, isInsertion: isInsertion, previous: path.lastEdit))
        path.lastEdit = edits.count - 1
        if isInsertion { path.new += 1 } else { path.old += 1 }
        return path
    }

    /// Moves a path past the tokens that both lists have next, or returns `nil` at the limit.
    private mutating func followingMatches(_ path: Path) -> Path? {
        var path = path
        while path.old < old.endIndex, path.new < new.endIndex {
            comparisons += 1
            if comparisons > limit { return nil }
            if old[path.old] != new[path.new] { break }
            path.old += 1
            path.new += 1
        }
        return path
    }

    private func hunks(of path: Path) -> [Hunk<Int>] {
        guard let last = path.lastEdit else { return [] }
        var hunks: [Hunk<Int>] = []
        for index in sequence(first: last, next: { [edits] in edits[$0].previous }).reversed() {
            let edit = edits[index]
            let begun = hunks.last?.range.upperBound == edit.old ? hunks.removeLast() : nil
            let (oldEnd, newEnd) = edit.isInsertion ? (edit.old, edit.new + 1) : (edit.old + 1, edit.new)
            let (oldStart, newStart) = (begun?.range.lowerBound ?? edit.old, begun?.inserted.startIndex ?? edit.new)
            hunks.append(Hunk(range: oldStart..<oldEnd, inserted: new[newStart..<newEnd]))
        }
        return hunks
    }
}
