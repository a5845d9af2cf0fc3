/// Runs a refresh whenever one is asked for, one at a time, and repeats one that fails.
@MainActor
final class Refresher {
    private let refresh: @MainActor () async -> Bool
    private let requested = Signal()
    private var isDue = false
    private var isRunning = false

    /// `refresh` returns whether it is done. It should hold its owner weakly, and be done once that has gone.
    init(_ refresh: @escaping @MainActor () async -> Bool) { self.refresh = refresh }

    /// Has a refresh start after this call, without the pause that follows a failure.
    func request() {
        isDue = true
        requested.notify()
        guard !isRunning else { return }
        isRunning = true
        Task {
            var backOff = BackOff(from: .milliseconds(500), to: .seconds(30))
            while isDue {
                isDue = false
                if await refresh() { continue }
                await requested.wait(atMost: backOff.next()) { isDue }
                isDue = true
            }
            isRunning = false
        }
    }
}
