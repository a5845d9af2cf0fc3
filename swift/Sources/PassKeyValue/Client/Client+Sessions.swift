import Foundation

/// One of the places where the account is signed in.
public struct AccountSession: Decodable, Hashable, Identifiable, Sendable {
    /// Pass it to ``Client/endSession(_:)``. It is no credential.
    public let id: String
    /// Whether it is this client's.
    public let isCurrent: Bool
    /// The passkey that it signed in with, unless that has been deleted.
    public let passkeyID: Passkey.ID?
    /// The app or browser and its device in a few words, such as "Safari on iOS".
    public let device: String?
    /// When it signed in.
    public let createdAt: Date
    /// When it was last used. That may lag by an hour.
    public let lastSeenAt: Date

    private enum CodingKeys: String, CodingKey {
        case id, passkeyID, device, createdAt, lastSeenAt
        case isCurrent = "current"
    }
}

extension Client {
    /// Asks the server where the account is signed in.
    public func sessions() async throws -> [AccountSession] {
        try await connection.fetch(Request(path: "/api/sessions"), field: "sessions")
    }

    /// Ends another of the account's sessions. To end this one, call ``signOut()``.
    public func endSession(_ id: AccountSession.ID) async throws {
        try await perform(Request(method: "DELETE", path: "/api/sessions/\(id.percentEncoded)"))
    }

    /// Ends every session but this one.
    public func endOtherSessions() async throws {
        try await perform(Request(method: "DELETE", path: "/api/sessions"))
    }

    /// Shuts out a lost device. It ends every other session, every token and link, the recovery code's hold on
    /// the account, and each passkey but these.
    @discardableResult
    public func shutOutOtherDevices(keeping passkeyIDs: [Passkey.ID]) async throws -> User {
        let body = JSON(["keep": .array(passkeyIDs.map { JSON($0) })])
        let user: User = try await perform(.post("/api/account/revoke", body)).decoded()
        await keyManager?.passkeysDidChange()
        return user
    }

    /// Sends a request in the session, with recent proof if the server wants that.
    @discardableResult
    func perform(_ request: Request) async throws -> JSON {
        try await withProof { try await connection.fetchJSON(request) }
    }
}
