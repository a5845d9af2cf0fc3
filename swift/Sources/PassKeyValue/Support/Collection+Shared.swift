extension Collection where Element: Equatable {
    /// Returns how many elements both collections begin with.
    func sharedCount(with other: Self) -> Int {
        zip(self, other).prefix { $0 == $1 }.count
    }
}
