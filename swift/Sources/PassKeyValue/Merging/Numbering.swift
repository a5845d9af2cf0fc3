/// Gives equal items equal numbers, which are quicker to compare. They count up from 0.
struct Numbering<Item: Hashable> {
    private var known: [Item: Int] = [:]

    mutating func numbers(of items: some Sequence<Item>) -> [Int] {
        items.map { item in
            if let number = known[item] { return number }
            known[item] = known.count
            return known.count - 1
        }
    }
}
