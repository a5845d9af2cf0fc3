/// Lets tasks on the main actor sleep until something may have changed. Each then checks its own condition.
@MainActor
final class Signal {
    private var waiters: [Int: CheckedContinuation<Void, Never>] = [:]
    private var nextID = 0

    /// Wakes every task that is waiting now.
    func notify() {
        let woken = waiters
        waiters = [:]
        for waiter in woken.values { waiter.resume() }
    }

    /// Returns at the next `notify`, at the deadline, or when the task is cancelled.
    func wait(until deadline: ContinuousClock.Instant? = nil) async {
        let id = nextID
        nextID += 1
        let timer = deadline.map { deadline in
            Task {
                try await Task.sleep(until: deadline)
                wake(id)
            }
        }
        defer { timer?.cancel() }
        await withTaskCancellationHandler {
            await withCheckedContinuation { waiters[id] = $0 }
        } onCancel: {
            Task { await self.wake(id) }
        }
    }

    /// Waits until the condition holds, the time is up, or the task is cancelled.
    func wait(atMost limit: Duration? = nil, for condition: () -> Bool) async {
        let deadline = limit.map { ContinuousClock.now + $0 }
        while !condition(), !Task.isCancelled, deadline.map({ .now < $0 }) ?? true {
            await wait(until: deadline)
        }
    }

    private func wake(_ id: Int) { waiters.removeValue(forKey: id)?.resume() }
}
