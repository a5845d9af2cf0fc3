/// An item that a side has added, or has moved from the index `from` of the base.
struct Placed<Item: Equatable>: Equatable {
    let item: Item
    let from: Int?

    var isMoved: Bool { from != nil }
}

/// What a side has added or moved, by place. The place `2 * n` is before the base's item `n`, and
/// `2 * n + 1` is that item's own.
typealias Placements<Item: Equatable> = [Int: [Placed<Item>]]

/// Merges the order of two changes of a sequence: the lines of a text, or the items of a list.
struct OrderMerge<Item: Equatable> {
    private enum Step {
        case place(Int)
        case item(Item?)
    }

    /// What has become of each item of the base, or `nil` if it is gone.
    let base: [Item?]
    let mine: Placements<Item>
    let theirs: Placements<Item>
    /// Returns how many of my first items to leave out, because theirs at that place begin with them.
    var countShared: (_ mine: [Item], _ theirs: [Item]) -> Int = { _, _ in 0 }

    /// Returns the merged sequence. It is a clash if both sides moved one item, to different places.
    func merged() -> (items: [Item], hasClash: Bool) {
        let (myMoves, theirMoves) = (moves(of: mine), moves(of: theirs))
        // What was placed inside a block that the other side has moved goes with that block.
        let blockPlaces = placesInBlocks(of: mine) + placesInBlocks(of: theirs)
        let inBlocks = Set(blockPlaces)
        var items: [Item] = []
        var visited = Set<Int>()

        // Blocks can nest as deeply as the sequence is long, so recursion could overflow the stack.
        func add(_ place: Int) {
            var steps = [Step.place(place)]
            while let step = steps.popLast() {
                switch step {
                case .item(let item): if let item { items.append(item) }
                case .place(let place):
                    guard mine[place] != nil || theirs[place] != nil, visited.insert(place).inserted else { continue }
                    for placed in placed(at: place, theirMoves: theirMoves).reversed() {
                        let item = if let from = placed.from { base[from] } else { Optional(placed.item) }
                        steps.append(.item(item))
                        if let from = placed.from, inBlocks.contains(2 * from) { steps.append(.place(2 * from)) }
                    }
                }
            }
        }
        for index in 0...base.count {
            if !inBlocks.contains(2 * index) { add(2 * index) }
            let isInPlace = index < base.count && myMoves[index] == nil && theirMoves[index] == nil
            if isInPlace, let item = base[index] { items.append(item) }
            add(2 * index + 1)
        }
        // Each side may have moved a block into the other's, so that neither was reached.
        for place in blockPlaces { add(place) }
        return (items, myMoves.contains { from, place in theirMoves[from, default: place] != place })
    }

    /// Returns what the two sides have put at one place, in its merged order.
    private func placed(at place: Int, theirMoves: [Int: Int]) -> [Placed<Item>] {
        let others = theirs[place] ?? []
        let own = mine[place, default: []].filter { $0.from.flatMap { theirMoves[$0] } == nil }
        let shared = countShared(own.map(\.item), others.map(\.item))
        let rest = own.prefix(shared).filter(\.isMoved) + own.dropFirst(shared)
        // Items that were there before come first, as a new one is usually meant to be the last.
        return rest.allSatisfy(\.isMoved) && !others.allSatisfy(\.isMoved) ? rest + others : others + rest
    }

    /// Returns the place of each item that a side has moved, by its index in the base.
    private func moves(of side: Placements<Item>) -> [Int: Int] {
        var moves: [Int: Int] = [:]
        for (place, placed) in side {
            for from in placed.compactMap(\.from) { moves[from] = place }
        }
        return moves
    }

    /// Returns the places between two neighbours that a side has moved together, in that side's order.
    private func placesInBlocks(of side: Placements<Item>) -> [Int] {
        side.sorted { $0.key < $1.key }.flatMap { _, placed in
            zip(placed, placed.dropFirst()).compactMap { previous, next -> Int? in
                guard let from = next.from, previous.from == from - 1, side[2 * from] == nil else { return nil }
                return 2 * from
            }
        }
    }
}
