/// Saves changed rows in the background. Each save is one transaction with all the changes so far, so the file
/// always holds the states as they were at one moment.
@MainActor
final class FileSaver {
    /// The least time between two saves that nobody waits for, so that a run of keystrokes shares one.
    private static let interval = Duration.milliseconds(500)

    let file: StoreFile
    /// Why the last save failed. Saves are retried until they work.
    private(set) var error: PassKeyValueError?

    private var unsaved: [StateName: UnsavedRows] = [:]
    /// These count changes: all so far, those that a save has been tried for, and those whose edits are saved.
    private var counts = (made: 0, tried: 0, saved: 0)
    /// A caller of `save` is waiting for an attempt with this many changes.
    private var awaitedCount = 0
    private var nextSaveAt = ContinuousClock.now
    private var isSaving = false
    private let saveWanted = Signal()
    private let saveEnded = Signal()

    init(_ file: StoreFile) { self.file = file }

    /// Has the rows saved soon, with the device's row of that moment. The data stays in memory until they are.
    func add(_ rows: [StateName: UnsavedRows], of data: LocalData) {
        for (name, rows) in rows { unsaved[name, default: UnsavedRows(head: rows.head)].append(rows) }
        counts.made += 1
        guard !isSaving else { return }
        isSaving = true
        Task {
            var backOff = BackOff(from: .seconds(1), to: .seconds(8))
            while counts.tried < counts.made || error != nil {
                await saveWanted.wait(atMost: nextSaveAt - .now) { awaitedCount > counts.tried }
                let earlier = error
                await writeUnsaved(device: data.device)
                nextSaveAt = .now + (error == nil ? Self.interval : backOff.next())
                saveEnded.notify()
                if error != earlier { data.publishError() }
            }
            isSaving = false
        }
    }

    /// Returns once every edit so far is on the disk, or throws why it is not.
    func save(_ data: LocalData) async throws {
        let made = counts.made
        guard counts.saved < made else { return }
        // After a failure this counts as a change, so that the next attempt can be told from the last.
        if counts.tried == made { add([:], of: data) }
        let awaited = counts.made
        awaitedCount = awaited
        saveWanted.notify()
        await saveEnded.wait { counts.tried >= awaited }
        guard counts.saved < made else { return }
        try Task.checkCancellation()
        throw error ?? .stillLoading
    }

    private func writeUnsaved(device: DeviceRow) async {
        let (changes, count) = (unsaved, counts.made)
        unsaved = [:]
        do {
            try await file.write(changes, device: device)
            (counts.saved, error) = (count, nil)
        } catch {
            // A large copy must not keep small edits off a disk that is nearly full.
            if changes.values.contains(where: \.addsEntries),
                (try? await file.write(changes.mapValues(\.withoutNewEntries), device: device)) != nil
            {
                counts.saved = count
            }
            unsaved = changes.merging(unsaved) { earlier, later in
                var all = earlier
                all.append(later)
                return all
            }
            self.error = PassKeyValueError(error, as: .storageFailed)
        }
        counts.tried = count
    }
}
