extension Array {
    /// Returns the index of the first element that satisfies the predicate, or the count, by binary
    /// search. All such elements must be at the end.
    func partitionIndex(where isInSecondPart: (Element) -> Bool) -> Int {
        var (low, high) = (0, count)
        while low < high {
            let middle = (low + high) / 2
            if isInSecondPart(self[middle]) { high = middle } else { low = middle + 1 }
        }
        return low
    }
}
