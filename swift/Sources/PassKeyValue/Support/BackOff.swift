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

extension Duration {
    /// How long a sign-in waits for the account's data, and a closing store or a sign-out for the edits to be sent.
    static let patience = Duration.seconds(3)
}

/// Runs a request that is safe to repeat, and tries it three more times if the server cannot be reached.
@MainActor
func retryingOutages<Result: Sendable>(_ request: @MainActor () async throws -> Result) async throws -> Result {
    var backOff = BackOff(from: .milliseconds(300), to: .seconds(2))
    for _ in 0..<3 {
        do {
            return try await request()
        } catch let error as PassKeyValueError where [.network, "unavailable"].contains(error.code) {
            try await Task.sleep(for: backOff.next())
        }
    }
    return try await request()
}
