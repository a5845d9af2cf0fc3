/// Asks the server what has become of the accounts that have data on the device but are not signed in.
@MainActor
struct FormerAccounts {
    /// What the server says of an account. `lost` means that it has no record of it, as after a restore.
    enum Status: String, Decodable {
        case active, merged, deleted, lost
    }

    let session: Session
    let transport: Transport

    /// Asks about one account, which needs no session.
    func status(of userID: String) async throws -> Status {
        let request = Request(path: "/api/account-status/\(userID.percentEncoded)")
        return try await (transport.send(request, with: nil).json()["status"] ?? .null).decoded()
    }

    /// Erases the accounts that have been deleted, and notes which are lost. It can be repeated.
    func settle() async throws {
        // While nobody knows who is signed in, any account could be taken for a former one.
        guard session.status != .unknown else { return }
        for userID in try await session.reviewFormerAccounts() {
            let status = try await status(of: userID)
            // The answer may be older than a sign-in.
            guard userID != session.userID else { continue }
            if status == .deleted {
                session.forgetDeleted(userID)
                try await session.saveEvents()
            } else {
                session.updateProfile(of: userID) { $0.isLost = status == .lost }
            }
        }
    }
}
