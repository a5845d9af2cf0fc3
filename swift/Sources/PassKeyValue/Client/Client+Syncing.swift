/// What is left after ``Client/sync()``.
public struct SyncResult: Hashable, Sendable {
    /// How many of the account's changes are still only on this device, in all stores, closed ones too. It is
    /// `nil` if the device's data cannot be read.
    public let unsent: Int?
    /// Why a store could not sync, if one could not.
    public let error: PassKeyValueError?

    /// Whether anything is still unsent, or may be.
    public var hasUnsent: Bool { unsent != 0 }
}

extension Client {
    /// Syncs each open store once, as in a background refresh, and saves the result.
    ///
    /// It returns when they have caught up or failed, or when its task is cancelled. It does not wait
    /// through an outage.
    @discardableResult
    public func sync() async -> SyncResult {
        let session = connection.session
        resume()
        await syncEachStore()
        do {
            let data = try await session.loadedData()
            // While the Keychain is locked, only the file can say whose edits these are.
            let account = session.status == .unknown ? data.device.shownAccount : userID ?? endedSession?.userID
            let failure = userID == nil ? error ?? .signedOut : engines.lazy.compactMap(\.error).first
            let unsent = account.map { $0 == StateName.guest ? 0 : data.countQueued(of: $0) }
            return SyncResult(unsent: unsent ?? 0, error: failure)
        } catch {
            return SyncResult(unsent: nil, error: PassKeyValueError(error, as: .storageFailed))
        }
    }

    /// Tries at once all that is waiting for the network or the storage, as when the app becomes active.
    package func resume() {
        connection.retryUnfinishedWork()
        connection.changes.restart()
        for store in connection.session.observers.all { store.resume() }
    }

    /// Saves the stores' edits, and sends what it can in a few seconds.
    package func flush() async {
        await connection.withEachStore { await $0.flush() }
    }

    /// Saves the stores' edits, and keeps sending them until none is left or its task is cancelled, as in the
    /// time that the system gives an app before it suspends it.
    package func flushUntilCancelled() async {
        var backOff = BackOff(from: .milliseconds(250), to: .seconds(2))
        repeat {
            await flush()
            // The pull that follows the last batch is saved too, so that the file is at rest when the app is suspended.
            guard engines.contains(where: \.hasEditsToSend) else { return await syncEachStore() }
        } while (try? await Task.sleep(for: backOff.next())) != nil
    }

    private var engines: [StoreEngine] {
        connection.session.observers.all.compactMap { $0 as? StoreEngine }.filter { $0.data != nil }
    }

    private func syncEachStore() async { await connection.withEachStore { await ($0 as? StoreEngine)?.syncOnce() } }
}
