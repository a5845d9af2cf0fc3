/// The work of ``MergeRule/list``.
enum ListMerge {
    /// An item, told apart from equal ones by how many of those come before it.
    private struct Occurrence: Hashable {
        let item: JSON
        let number: Int
    }

    static func merge(base: [JSON], mine: [JSON], theirs: [JSON]) -> [JSON] {
        let (base, mine, theirs) = (occurrences(in: base), occurrences(in: mine), occurrences(in: theirs))
        // One side gives the order. It is theirs, unless only mine has moved items.
        let isMyOrder = hasMoves(from: base, to: mine) && !hasMoves(from: base, to: theirs)
        let (ordered, other) = isMyOrder ? (mine, theirs) : (theirs, mine)
        let (inBase, inOrdered, inOther) = (Set(base), Set(ordered), Set(other))

        // Each run of the other side's additions goes before the item that follows it there.
        var additionsBefore: [Occurrence: [JSON]] = [:]
        var run: [JSON] = []
        for occurrence in other {
            if inOrdered.contains(occurrence) {
                additionsBefore[occurrence] = run
                run = []
            } else if !inBase.contains(occurrence) {
                run.append(occurrence.item)
            }
        }
        let kept = ordered.filter { inOther.contains($0) || !inBase.contains($0) }
        return kept.flatMap { additionsBefore[$0, default: []] + [$0.item] } + run
    }

    private static func occurrences(in list: [JSON]) -> [Occurrence] {
        var counts: [JSON: Int] = [:]
        return list.map { item in
            defer { counts[item, default: 0] += 1 }
            return Occurrence(item: item, number: counts[item, default: 0])
        }
    }

    private static func hasMoves(from base: [Occurrence], to side: [Occurrence]) -> Bool {
        base.filter(Set(side).contains) != side.filter(Set(base).contains)
    }
}
