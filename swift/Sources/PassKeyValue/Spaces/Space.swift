import Foundation

/// What a member may do in a space.
public enum Role: String, Codable, Hashable, Sendable {
    /// Read, and leave.
    case viewer
    /// Also write.
    case editor
    /// Also rename and delete the space, make links, and change or remove members.
    case owner
}

/// Entries that several accounts share.
public struct Space: Decodable, Hashable, Identifiable, Sendable {
    /// An account in a space.
    public struct Member: Decodable, Hashable, Identifiable, Sendable {
        /// What an item's ``StoreItem/updatedBy`` holds.
        public let userID: String
        /// The account's name, which its user chooses.
        public let name: String
        /// What it may do.
        public let role: Role
        /// The accounts that it has absorbed, if any.
        public let mergedFrom: [String]?

        /// The same as ``userID``.
        public var id: String { userID }
    }

    /// Pass it to a ``Store``.
    public let id: String
    /// What its owners call it.
    public let name: String
    /// What the signed-in account may do in it.
    public let role: Role
    /// Who is in it, in the order in which they joined. It is `nil` in the answer to creating or joining.
    public let members: [Member]?
    /// What it holds. Only the calls about one space give this and ``limits``.
    public let usage: Account.Size?
    /// The most that it may hold.
    public let limits: Account.Size?

    /// Returns the member with this id, or the one who has absorbed that account.
    public func member(_ userID: String?) -> Member? {
        members?.first { $0.userID == userID || $0.mergedFrom?.contains { $0 == userID } == true }
    }

    static func path(of id: ID) -> String { "/api/spaces/\(id.percentEncoded)" }
}

/// A link by which accounts join a space, without its secret.
public struct SpaceLink: Decodable, Hashable, Identifiable, Sendable {
    /// Pass it to ``Spaces/Links/delete(_:_:)``. It is no credential.
    public let id: String
    /// The role of whoever joins by it.
    public let role: Role
    /// How many more accounts may join by it.
    public let uses: Int
    /// The id of the owner who made it.
    public let createdBy: String
    /// When it was made.
    public let createdAt: Date
    /// When it expires.
    public let expiresAt: Date
}

/// A link that has just been made. Its secret is never given again.
public struct NewSpaceLink: Decodable, Hashable, Identifiable, Sendable {
    /// The same as its ``SpaceLink/id``.
    public let id: String
    /// The address to send.
    public let url: URL
    /// The part of ``url`` after the `#`, for ``Client/joinSpace(_:)``.
    public let token: String
    /// When it expires.
    public let expiresAt: Date
}

/// What a link is for.
public struct SpacePreview: Decodable, Hashable, Sendable {
    /// The space's name.
    public let name: String
    /// The role of whoever joins by it.
    public let role: Role
    /// The name of the account that made it.
    public let invitedBy: String
}
