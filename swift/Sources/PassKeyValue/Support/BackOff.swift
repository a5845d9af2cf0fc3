/// The pauses between attempts that keep failing. They double, and vary so that devices do not retry together.
struct BackOff {
    let first: Duration
    let longest: Duration
    private var failures = 0

    init(from first: Duration, to longest: Duration) {
        self.first = first
        self.longest = longest
    }

    mutating func next() -> Duration {
        defer { failures += 1 }
        return min(longest, first * (1 << min(failures, 16))) * Double.random(in: 0.5...1)
    }

    mutating func reset() { failures = 0 }
}
