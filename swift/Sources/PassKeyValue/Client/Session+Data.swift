// Keeps the device's states in line with the session.

import Foundation

extension Session {
    /// Makes the context for a step that runs now.
    func stepContext() -> StepContext {
        let deviceID = record.deviceID
        return StepContext(now: Date().timestamp, sender: sender, newID: { "\(deviceID)-\(String.randomID())" })
    }

    /// Whether this device made the writer. One that came with a backup may be in use on another.
    func isOwn(writer: String) -> Bool { writer.hasPrefix(record.deviceID) }

    /// Has the states take in the sign-ins, sign-outs and locks so far. They must be loaded.
    func applyEvents(to data: LocalData) {
        data.apply(record.events, stepContext())
        data.seal(unlessUnlocked: sessionsOfFile.compactMap(\.unlockedAccount))
        guard status != .unknown else { return }
        data.updateDevice { $0.shownAccount = status == .signedOut ? StateName.guest : userID }
    }

    /// Returns the states, once they are loaded and have taken in every sign-in and sign-out.
    func loadedData() async throws -> LocalData {
        let data = localData
        try await data.load()
        applyEvents(to: data)
        return data
    }

    /// Loads the states if need be, and returns once their file reflects every sign-in and sign-out.
    func saveEvents() async throws {
        let data = localData
        try await data.load()
        let events = record.events
        applyEvents(to: data)
        try await data.save()
        update { $0.events.removeAll(where: events.contains) }
    }

    /// Brings the record into line with the device's data. Returns the accounts that are not signed in,
    /// and that have data or keys here, or a session that has ended.
    func reviewFormerAccounts() async throws -> Set<String> {
        let data = try await loadedData()
        let present = Set([userID, leavingUserID].compactMap { $0 })
        let known = data.accountsWithData.union(present).union([record.endedUserID].compactMap { $0 })
            .union((record.vaults ?? [:]).filter { !$0.value.keys.isEmpty }.keys)
        update { record in
            record.endedPending = record.endedUserID.map(data.countUnsent)
            record.profiles = record.profiles?.filter { known.contains($0.key) }
        }
        return known.subtracting(present)
    }
}
