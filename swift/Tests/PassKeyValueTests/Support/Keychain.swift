import Foundation

@testable import PassKeyValue

/// Stands in for the Keychain. The client uses it only on the main actor.
final class Keychain: SessionStorage, @unchecked Sendable {
    /// This is errSecInteractionNotAllowed.
    static let lockedStatus = -25308

    var isLocked = false
    private(set) var data: Data?

    func read() throws -> Data? {
        try requireUnlocked()
        return data
    }

    func write(_ data: Data?) throws {
        try requireUnlocked()
        self.data = data
    }

    /// Returns what the next launch finds.
    func copied() -> Keychain {
        let copy = Keychain()
        copy.data = data
        return copy
    }

    private func requireUnlocked() throws {
        if isLocked { throw NSError(domain: NSOSStatusErrorDomain, code: Self.lockedStatus) }
    }
}
