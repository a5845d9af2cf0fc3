import Foundation

/// One WebAuthn ceremony: `/begin`, the passkey prompt, and `/continue`.
@MainActor
struct Ceremony {
    /// What `/begin` has answered.
    struct Challenge: Sendable {
        let options: JSON
        let isRegistration: Bool
        /// A challenge belongs to the cookie that asked for it.
        let cookie: String?
        let signOutCount: Int
    }

    let connection: Connection
    /// The body of `/begin`.
    let begin: JSON
    /// Sent to `/continue` beside the credential.
    var finish = JSON([:])
    /// Whether it ends in a new session.
    let signsIn: Bool

    /// Runs the ceremony, and returns the answer of `/continue`.
    func run(with authenticator: any Authenticator) async throws -> JSON {
        let challenge = try await start()
        return try await finish(challenge, with: Self.prompt(authenticator, for: challenge))
    }

    /// Calls `/begin`, and returns its answer and the cookie that it was given for.
    func requestOptions() async throws -> (json: JSON, cookie: String?) {
        try connection.requireNoToken()
        connection.session.retryStorage()
        let credential = connection.session.credential
        let answer = try await connection.transport.send(.post("/begin", begin), with: credential)
        guard answer.cookie == nil, case .cookie(let cookie) = credential else {
            return (try answer.json(), answer.cookie)
        }
        return (try answer.json(), cookie)
    }

    func start() async throws -> Challenge {
        let signOutCount = connection.session.signOutCount
        let (json, cookie) = try await requestOptions()
        // Without a cookie the ceremony would fail after the prompt, and leave a passkey that opens nothing.
        guard let options = json["creationOptions"] ?? json["requestOptions"], cookie != nil else {
            throw PassKeyValueError.notOurAnswer
        }
        return Challenge(
            options: options, isRegistration: json["creationOptions"] != nil, cookie: cookie, signOutCount: signOutCount
        )
    }

    nonisolated static func prompt(_ authenticator: any Authenticator, for challenge: Challenge) async throws -> JSON {
        do {
            let options = challenge.options.data
            let data = try await challenge.isRegistration ? authenticator.create(options) : authenticator.get(options)
            if let credential = JSON(utf8: data) { return credential }
            throw PassKeyValueError(.passkeyFailed, "The passkey's answer is not JSON.")
        } catch is CancellationError {
            throw PassKeyValueError.promptCancelled
        } catch {
            throw PassKeyValueError(error, as: .passkeyFailed)
        }
    }

    func finish(_ challenge: Challenge, with credential: JSON) async throws -> JSON {
        // A task of its own is not cancelled with the caller's. Once sent, the request may replace the session.
        try await Task { try await send(credential, for: challenge) }.value
    }

    private func send(_ credential: JSON, for challenge: Challenge) async throws -> JSON {
        let session = connection.session
        guard challenge.signOutCount == session.signOutCount else { throw PassKeyValueError.promptCancelled }
        var body = finish.object ?? JSONObject()
        body["credential"] = credential
        let answer = try await session.whileReplacing {
            try await connection.transport.send(
                .post("/continue", .object(body)), with: challenge.cookie.map { .cookie($0) })
        }
        // A refusal counts too: a passkey that has become unknown may be of a lost or a deleted account.
        connection.retryUnfinishedWork()
        let json = try answer.json()
        guard signsIn else { return json }
        guard let userID = json["userID"]?.string, let cookie = answer.cookie else {
            throw PassKeyValueError.notOurAnswer
        }

        guard challenge.signOutCount == session.signOutCount else {
            session.abandon(cookie: cookie)
            throw PassKeyValueError.promptCancelled
        }
        session.signIn(userID: userID, name: json["accountName"]?.string, cookie: cookie)
        await connection.withEachStore { await $0.catchUp() }
        return json
    }
}
