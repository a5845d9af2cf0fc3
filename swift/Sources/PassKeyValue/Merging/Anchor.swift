/// A place where two lists have the same token, by its index in each.
struct Anchor {
    let old: Int
    let new: Int

    /// Returns the most anchors that are in the same order in both lists, as patience diff does. Each
    /// starts a run of `length` tokens that occurs once in each list.
    static func all(in old: ArraySlice<Int>, and new: ArraySlice<Int>, length: Int) -> [Anchor] {
        // The tokens are numbered and hashed as in the JavaScript client, so that the same runs collide.
        var numbering = Numbering<Int>()
        let inNew = uniqueRuns(in: numbering.numbers(of: new), length: length)
        let candidates = uniqueRuns(in: numbering.numbers(of: old), length: length)
            .compactMap { run, index in
                inNew[run].map { Anchor(old: old.startIndex + index, new: new.startIndex + $0) }
            }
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

    /// Maps the hash of each run that occurs once to its index. A collision only makes the diff longer.
    private static func uniqueRuns(in tokens: [Int], length: Int) -> [Int: Int] {
        let runs = tokens.indices.dropLast(length - 1).map { index in
            let hash = tokens[index..<index + length].reduce(0) { hash, token in
                let bits = UInt32(truncatingIfNeeded: hash)
                return Int(Int32(bitPattern: (bits ^ (bits >> 15)) &* 0x9E37_79B1)) + token
            }
            return (hash, Optional(index))
        }
        return Dictionary(runs) { _, _ in nil }.compactMapValues { $0 }
    }
}
