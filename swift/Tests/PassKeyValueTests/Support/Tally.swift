import Foundation

/// Counts calls, from any thread.
final class Tally: @unchecked Sendable {
    private let lock = NSLock()
    private var count = 0

    func add() { lock.withLock { count += 1 } }

    /// Returns the count, and starts again from 0.
    func take() -> Int {
        lock.withLock {
            defer { count = 0 }
            return count
        }
    }
}
