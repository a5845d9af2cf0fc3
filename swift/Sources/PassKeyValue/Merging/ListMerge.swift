/// The work of ``MergeRule/list``.
enum ListMerge {
    /// What is the same for the same item in another list: its `id` or else its whole value, and how
    /// many such items come before it.
    private struct Name: Hashable {
        let identity: JSON
        let count: Int
    }

    static func merge(base: [JSON], mine: [JSON], theirs: [JSON]) -> Merged {
        // The base is numbered first, so the name of each of its items is that item's index.
        var numbering = Numbering<Name>()
        let baseNames = numbering.numbers(of: names(of: base))
        let myNames = numbering.numbers(of: names(of: mine))
        let theirNames = numbering.numbers(of: names(of: theirs))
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

    private static func names(of list: [JSON]) -> [Name] {
        var counts: [JSON: Int] = [:]
        return list.map { item in
            let identity = if let id = item["id"], id != .null { JSON(["id": id]) } else { item }
            defer { counts[identity, default: 0] += 1 }
            return Name(identity: identity, count: counts[identity, default: 0])
        }
    }
}
