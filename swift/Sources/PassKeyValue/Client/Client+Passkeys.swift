import Foundation

extension Client {
    /// Prompts for a new passkey, creates an account with this name, and signs in.
    ///
    /// Each call makes another account, so offer ``signIn()`` beside it.
    @discardableResult
    public func signUp(_ name: String) async throws -> User {
        let begin = JSON(["stage": JSON("registration"), "passkeyName": JSON(name)])
        return try await run(Ceremony(connection: connection, begin: begin, signsIn: true)).decoded()
    }

    /// Prompts for a passkey, and signs in to its account.
    @discardableResult
    public func signIn() async throws -> User {
        try await run(signInCeremony).decoded()
    }

    /// Asks the server for the signed-in account and its passkeys. It returns `nil` if nobody is signed in.
    public func currentUser() async throws -> User? {
        do {
            let user: User = try await connection.fetch(Request(path: "/passkeys"))
            connection.session.noteName(user.accountName, of: user.userID)
            return user
        } catch let error as PassKeyValueError where error.code == .unauthenticated {
            return nil
        }
    }

    /// Prompts for a new passkey for this account. Without a name, it is named after its provider or device.
    ///
    /// It throws `alreadyRegistered` if the device has a passkey for the account. Before iOS 17.4
    /// the system replaces that passkey instead.
    @discardableResult
    public func addPasskey(named name: String? = nil) async throws -> User {
        // The name goes to `/begin`, so that a bad one is refused before the device makes the passkey.
        let begin = JSON(["stage": JSON("registration"), "isMerging": .bool(true), "passkeyName": name.map(JSON.init)])
        let finish = JSON(["autoName": .bool(name == nil)])
        let ceremony = Ceremony(connection: connection, begin: begin, finish: finish, signsIn: false)
        let user: User = try await withProof { try await run(ceremony).decoded() }
        await keyManager?.passkeysDidChange()
        return user
    }

    /// Renames one of the account's passkeys.
    @discardableResult
    public func renamePasskey(_ id: Passkey.ID, to name: String) async throws -> User {
        let body = JSON(["name": JSON(name)])
        return try await connection.fetch(Request(method: "PATCH", path: "/passkeys/\(id.percentEncoded)", body: body))
    }

    /// Deletes a passkey, with its tokens and the other sessions that it opened. It throws `lastPasskey`
    /// for the account's only one.
    @discardableResult
    public func deletePasskey(_ id: Passkey.ID) async throws -> User {
        let user: User = try await withProof {
            try await connection.fetch(Request(method: "DELETE", path: "/passkeys/\(id.percentEncoded)"))
        }
        await keyManager?.passkeysDidChange()
        return user
    }

    /// Prompts for a passkey of another account, and makes the two accounts one, with every passkey and
    /// entry of both. It cannot be undone.
    @discardableResult
    public func mergeAccount(keeping kept: KeptAccount) async throws -> AccountMerge {
        let ceremony = Ceremony(
            connection: connection, begin: JSON(["stage": JSON("authentication"), "isMerging": .bool(true)]),
            finish: JSON(["mergeMode": JSON(kept == .current ? "keepCurrentUser" : "keepProvidedUser")]), signsIn: true)
        let json = try await withProof { try await run(ceremony) }
        return AccountMerge(user: try json.decoded(), conflicts: try json["conflicts"]?.decoded() ?? [])
    }

    /// Makes a link that puts a passkey on another device. It lasts ten minutes, and replaces the last one.
    public func createEnrollmentLink() async throws -> EnrollmentLink {
        try await withProof { try await connection.fetch(.post("/api/enrollments")) }
    }

    /// Says what the link with this token would do, without using it up. Show that before you accept it.
    public func previewEnrollment(_ token: String) async throws -> EnrollmentPreview {
        // An invitation needs a name. This ceremony is never finished, so any will do.
        let json = try await enrollment(token, name: "Passkey").requestOptions().json
        return try (json["enrollment"] ?? .null).decoded()
    }

    /// Prompts for a new passkey for the account of the link with this token, and signs in.
    ///
    /// `name` names the passkey. An invitation needs it, because it names the new account too.
    @discardableResult
    public func acceptEnrollment(_ token: String, name: String? = nil) async throws -> User {
        try await run(enrollment(token, name: name)).decoded()
    }

    /// Offers to sign in with an authenticator that may wait for a long time, as autofill does. It renews
    /// the challenge before that expires, and waits through an outage, until its task is cancelled.
    package func offerSignIn(with authenticator: any Authenticator) async throws -> User {
        var backOff = BackOff(from: .seconds(2), to: .seconds(20))
        while !Task.isCancelled {
            let challenge: Ceremony.Challenge
            do {
                challenge = try await signInCeremony.start()
            } catch let error as PassKeyValueError where [.network, "unavailable", "rate_limited"].contains(error.code)
            {
                try? await Task.sleep(for: backOff.next())
                continue
            } catch is CancellationError {
                break
            }
            let lifetime = Duration.milliseconds(challenge.options["timeout"]?.number?.double ?? 60_000)
            let credential = try await withThrowingTaskGroup(of: JSON?.self) { group in
                group.addTask { try await Ceremony.prompt(authenticator, for: challenge) }
                group.addTask { (try? await Task.sleep(for: lifetime * 0.6)).flatMap { nil } }
                defer { group.cancelAll() }
                return try await group.next() ?? nil
            }
            if let credential { return try await signInCeremony.finish(challenge, with: credential).decoded() }
        }
        throw PassKeyValueError.promptCancelled
    }

    /// Runs an action. If the server wants recent proof, it prompts for that and runs the action again.
    func withProof<Result: Sendable>(_ action: @MainActor () async throws -> Result) async throws -> Result {
        let userID = userID
        do {
            return try await action()
        } catch let error as PassKeyValueError where error.code == "reauthentication_required" {
            _ = try await run(
                Ceremony(connection: connection, begin: JSON(["stage": JSON("reauthentication")]), signsIn: false))
            // The action was meant for the account that was signed in before the prompt.
            guard userID == self.userID else { throw PassKeyValueError.accountChanged }
            return try await action()
        }
    }

    private var signInCeremony: Ceremony {
        Ceremony(connection: connection, begin: JSON(["stage": JSON("authentication")]), signsIn: true)
    }

    private func enrollment(_ token: String, name: String?) -> Ceremony {
        let begin = JSON([
            "stage": JSON("registration"), "enrollmentToken": JSON(token), "passkeyName": name.map(JSON.init),
        ])
        return Ceremony(
            connection: connection, begin: begin, finish: JSON(["autoName": .bool(name == nil)]), signsIn: true)
    }

    func run(_ ceremony: Ceremony) async throws -> JSON {
        guard let authenticator else { throw connection.isPreview ? PassKeyValueError.noServer : .needsPasskey }
        return try await ceremony.run(with: authenticator)
    }
}
