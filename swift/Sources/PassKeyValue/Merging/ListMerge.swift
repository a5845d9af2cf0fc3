/// The work of ``MergeRule/list``.
enum ListMerge {
    /// What is the same for the same item in another list.
    private enum Name: Hashable {
        case inBase(index: Int)
        /// `count` is how many such items the list has added before it.
        case added(identity: Int, count: Int)
    }

    static func merge(base: [JSON], mine: [JSON], theirs: [JSON]) -> Merged {
        var identities = Numbering<JSON>()
        let old = identities.numbers(of: base.map(identity))
        // The base is numbered first, so the name of each of its items is that item's index.
        var numbering = Numbering<Name>()
        let baseNames = numbering.numbers(of: base.indices.map { Name.inBase(index: $0) })
        let myNames = numbering.numbers(of: names(of: identities.numbers(of: mine.map(identity)), from: old))
        let theirNames = numbering.numbers(of: names(of: identities.numbers(of: theirs.map(identity)), from: old))
        let myItems = Dictionary(uniqueKeysWithValues: zip(myNames, mine))
        let theirItems = Dictionary(uniqueKeysWithValues: zip(theirNames, theirs))

        // An item that both have added goes where they put it.
        let myOwnNames = myNames.filter { $0 < base.count || theirItems[$0] == nil }
        let order = OrderMerge(
            base: baseNames, mine: placements(from: baseNames, to: myOwnNames),
            theirs: placements(from: baseNames, to: theirNames)
        ).merged()
        let merged = order.items.map { name in
            MergeInput(base: name < base.count ? base[name] : nil, mine: myItems[name], theirs: theirItems[name])
                .mergedByDefault()
        }
        return Merged(
            value: .array(merged.compactMap(\.value)), hasClash: order.hasClash || merged.contains(where: \.hasClash))
    }

    private static func placements(from base: [Int], to side: [Int]) -> Placements<Int> {
        var diff = Diff()
        var placements: Placements<Int> = [:]
        for hunk in diff.hunks(from: base, to: side) {
            placements[2 * hunk.range.lowerBound, default: []] += hunk.inserted.map {
                Placed(item: $0, from: $0 < base.count ? $0 : nil)
            }
        }
        return placements
    }

    /// An item is known by its `id`, or else by its whole value.
    private static func identity(of item: JSON) -> JSON {
        if let id = item["id"], id != .null { JSON(["id": id]) } else { item }
    }

    /// Names a side's items. A diff tells which of several equal items it has kept.
    private static func names(of side: [Int], from base: [Int]) -> [Name] {
        // Equal neighbours cannot be told apart, so those that are kept count as the first of them.
        var runStarts: [Int] = []
        for index in base.indices {
            runStarts.append(index > 0 && base[index - 1] == base[index] ? runStarts[index - 1] : index)
        }
        var keptCounts: [Int: Int] = [:]
        var kept: [Int?] = []
        func keep(_ range: Range<Int>) {
            for start in runStarts[range] {
                kept.append(start + keptCounts[start, default: 0])
                keptCounts[start, default: 0] += 1
            }
        }
        var diff = Diff()
        var end = 0
        for hunk in diff.hunks(from: base, to: side) {
            keep(end..<hunk.range.lowerBound)
            kept += hunk.inserted.map { _ in nil }
            end = hunk.range.upperBound
        }
        keep(end..<base.count)

        // Any other item has been moved if an equal one has left its place, and is otherwise new.
        let inPlace = Set(kept)
        var left = Dictionary(grouping: base.indices.reversed().filter { !inPlace.contains($0) }) { base[$0] }
        var counts: [Int: Int] = [:]
        return zip(side, kept).map { identity, index in
            if let index = index ?? left[identity]?.popLast() { return .inBase(index: index) }
            defer { counts[identity, default: 0] += 1 }
            return .added(identity: identity, count: counts[identity, default: 0])
        }
    }
}
