/// The account's spaces. SwiftUI observes ``items``, ``status`` and ``error``.
///
/// A call about one space throws `notAMember` or `removedFromSpace`, and `forbidden` if the account's role is
/// too low. If the server wants recent proof, the client prompts for a passkey first.
///
///     let home = try await client.createSpace("Home")
///     let list = Store<Item>(client, space: home.id, prefix: "items/")
///     let link = try await client.spaces.links.create(home.id)
@MainActor
public struct Spaces {
    /// What an owner does with a space's members. Both calls can throw `lastOwner`.
    @MainActor
    public struct Members {
        fileprivate let spaces: Spaces

        /// Gives a member another role.
        @discardableResult
        public func update(_ id: Space.ID, _ userID: String, role: Role) async throws -> Space {
            try await spaces.change("PATCH", path(id, userID), JSON(["role": JSON(role.rawValue)])).decoded()
        }

        /// Removes a member, which also ends every link of the space.
        public func remove(_ id: Space.ID, _ userID: String) async throws {
            try await spaces.change("DELETE", path(id, userID))
        }

        private func path(_ id: Space.ID, _ userID: String) -> String {
            Space.path(of: id) + "/members/\(userID.percentEncoded)"
        }
    }

    /// The links by which accounts join. They are for owners only.
    @MainActor
    public struct Links {
        fileprivate let client: Client

        /// Makes a link.
        ///
        /// - Parameters:
        ///   - id: The space.
        ///   - role: That of whoever joins by it.
        ///   - ttl: How long it lasts. The default is seven days.
        ///   - uses: How many accounts may join by it.
        public func create(_ id: Space.ID, role: Role = .editor, ttl: Duration? = nil, uses: Int = 1) async throws
            -> NewSpaceLink
        {
            let body = JSON([
                "role": JSON(role.rawValue), "ttl": ttl.map { JSON($0.components.seconds) }, "uses": JSON(Int64(uses)),
            ])
            return try await client.perform(.post(Space.path(of: id) + "/links", body)).decoded()
        }

        /// Returns the links that still work.
        public func list(_ id: Space.ID) async throws -> [SpaceLink] {
            try await client.connection.fetch(Request(path: Space.path(of: id) + "/links"), field: "links")
        }

        /// Ends a link.
        public func delete(_ id: Space.ID, _ linkID: SpaceLink.ID) async throws {
            try await client.perform(
                Request(method: "DELETE", path: Space.path(of: id) + "/links/\(linkID.percentEncoded)"))
        }
    }

    fileprivate let client: Client

    /// The spaces with their members, in the order in which the account joined them. From the first time that
    /// it is read it follows the server, and is known offline too.
    public var items: [Space] { followed.spaces }
    /// `loading`, `connecting`, `live`, `offline`, `signedOut` or `failed`.
    public var status: StoreStatus { followed.status }
    /// Why the last attempt to connect failed.
    public var error: PassKeyValueError? { followed.error }

    /// Changes and removes members.
    public var members: Members { Members(spaces: self) }
    /// Makes, lists and ends links.
    public var links: Links { Links(client: client) }

    /// Makes a space, with this account as its owner.
    public func create(_ name: String) async throws -> Space {
        try await change("POST", "/api/spaces", JSON(["name": JSON(name)])).decoded()
    }

    /// Asks the server for the account's spaces. Without the network, they are the last that the device knew.
    public func list() async throws -> [Space] { try await client.spaceList.fetch() }

    /// Asks the server for a space's members, usage and limits.
    public func get(_ id: Space.ID) async throws -> Space {
        try await client.connection.fetch(Request(path: Space.path(of: id)))
    }

    /// Gives a space a name of 1 to 100 characters.
    @discardableResult
    public func rename(_ id: Space.ID, to name: String) async throws -> Space {
        try await change("PATCH", Space.path(of: id), JSON(["name": JSON(name)])).decoded()
    }

    /// Deletes a space and its entries, for good and for every member.
    public func delete(_ id: Space.ID) async throws {
        let userID = client.userID
        try await change("DELETE", Space.path(of: id))
        await changeStates(of: userID, in: id) { $0.leaveSpace(.removedFromSpace, $1) }
    }

    /// Takes this account out of a space. It throws `lastOwner` for its only owner.
    public func leave(_ id: Space.ID) async throws {
        guard let userID = client.userID else { throw client.error ?? .signedOut }
        try await members.remove(id, userID)
        await changeStates(of: userID, in: id) { $0.leaveSpace(.removedFromSpace, $1) }
    }

    /// Says what a link's token is for. It needs no account, and throws `invalidLink`.
    public func preview(_ token: String) async throws -> SpacePreview {
        let request = Request.post("/api/join/preview", JSON(["token": JSON(token)]))
        return try await client.connection.transport.send(request, with: nil).json().decoded()
    }

    /// Joins by a link's token. For a member it changes nothing.
    @discardableResult
    public func join(_ token: String) async throws -> Space {
        let userID = client.userID
        let space: Space = try await change("POST", "/api/join", JSON(["token": JSON(token)])).decoded()
        await changeStates(of: userID, in: space.id) { state, _ in state.feed.refusal = nil }
        return space
    }

    /// Tells the space's stores what this device has done. A closed one would not hear of it from the server.
    private func changeStates(of userID: String?, in id: Space.ID, _ step: (inout State, StepContext) -> Void) async {
        let session = client.connection.session
        guard let userID, let data = try? await session.loadedData(), userID == session.userID else { return }
        for name in data.names(of: userID) where name.scope == .space(id.lowercased()) {
            data.change(name) { step(&$0, session.stepContext()) }
        }
        try? await data.save()
    }

    private var followed: SpaceList {
        client.spaceList.follow()
        return client.spaceList
    }

    @discardableResult
    private func change(_ method: String, _ path: String, _ body: JSON? = nil) async throws -> JSON {
        let answer = try await client.perform(Request(method: method, path: path, body: body))
        await client.spaceList.noteChange()
        return answer
    }
}

extension Client {
    /// The account's spaces, and the calls about them.
    public var spaces: Spaces { Spaces(client: self) }

    /// Makes a space, with this account as its owner.
    public func createSpace(_ name: String) async throws -> Space { try await spaces.create(name) }

    /// Joins a space by the token of one of its links.
    @discardableResult
    public func joinSpace(_ token: String) async throws -> Space { try await spaces.join(token) }
}
