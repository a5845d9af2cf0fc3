import Foundation

extension Client {
    /// An identity token lasts five minutes.
    private static let identityRenewalAge: TimeInterval = 4 * 60

    /// Asks the server for the account's name, usage and limits.
    public func account() async throws -> Account {
        try await fetchAccount(Request(path: "/api/account"))
    }

    /// Renames the account.
    @discardableResult
    public func renameAccount(to name: String) async throws -> Account {
        try await fetchAccount(Request(method: "PATCH", path: "/api/account", body: JSON(["name": JSON(name)])))
    }

    /// Deletes the account and all that it holds, on the server and on this device. It cannot be undone.
    public func deleteAccount() async throws {
        guard let userID else { throw error ?? .signedOut }
        do {
            _ = try await withProof { try await connection.fetchJSON(Request(method: "DELETE", path: "/api/account")) }
        } catch let error as PassKeyValueError where [.network, .unauthenticated].contains(error.code) {
            // The server may have deleted the account, and only the answer was lost.
            guard (try? await connection.formerAccounts.status(of: userID)) == .deleted else { throw error }
        }
        connection.session.forgetDeleted(userID)
        defer { connection.retryUnfinishedWork() }
        try await connection.session.saveEvents()
    }

    /// Returns a token that tells your own back end who is calling. Call it for each request: it keeps a
    /// token until that is old, or the session changes.
    public func identity() async throws -> Identity {
        let (credential, now) = (connection.session.credential, Date())
        // The age is counted from the request, because the device's date may be wrong.
        if let last = lastIdentity, last.credential == credential,
            abs(now.timeIntervalSince(last.askedAt)) < Self.identityRenewalAge
        {
            return last.identity
        }
        let identity: Identity = try await connection.fetch(.post("/api/identity"))
        lastIdentity = (identity, credential, now)
        return identity
    }

    private func fetchAccount(_ request: Request) async throws -> Account {
        let account: Account = try await connection.fetch(request)
        connection.session.noteName(account.name, of: account.userID)
        return account
    }
}
