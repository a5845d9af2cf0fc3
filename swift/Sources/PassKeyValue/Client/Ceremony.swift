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
        let keyEpoch: Int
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
        try connection.session.requireRead()
        let credential = connection.session.credential
        let answer = try await connection.transport.send(.post("/begin", begin), with: credential)
        guard answer.cookie == nil, case .cookie(let cookie) = credential else {
            return (try answer.json(), answer.cookie)
        }
        return (try answer.json(), cookie)
    }

    func start() async throws -> Challenge {
        let (signOutCount, keyEpoch) = (connection.session.signOutCount, connection.session.keyEpoch)
        let (json, cookie) = try await requestOptions()
        // Without a cookie the ceremony would fail after the prompt, and leave a passkey that opens nothing.
        guard let options = json["creationOptions"] ?? json["requestOptions"], cookie != nil else {
            throw PassKeyValueError.notOurAnswer
        }
        return Challenge(
            options: connection.keyManager == nil ? options : PasskeyOutput.requested(in: options),
            isRegistration: json["creationOptions"] != nil, cookie: cookie, signOutCount: signOutCount,
            keyEpoch: keyEpoch
        )
    }

    nonisolated static func prompt(_ authenticator: any Authenticator, for challenge: Challenge) async throws -> JSON {
        try await authenticator.prompt(challenge.options, isRegistration: challenge.isRegistration)
    }

    func finish(_ challenge: Challenge, with credential: JSON) async throws -> JSON {
        // A task of its own is not cancelled with the caller's. Once sent, the request may replace the session.
        try await Task { try await send(credential, for: challenge) }.value
    }

    private func send(_ credential: JSON, for challenge: Challenge) async throws -> JSON {
        let session = connection.session
        guard challenge.signOutCount == session.signOutCount else { throw PassKeyValueError.promptCancelled }
        let request = Request.post(
            "/continue", finish.setting("credential", to: PasskeyOutput.removed(from: credential)))
        let answer = try await session.whileReplacing { try await send(request, cookie: challenge.cookie) }
        // A refusal counts too: a passkey that has become unknown may be of a lost or a deleted account.
        connection.retryUnfinishedWork()
        let json = try answer.json()
        guard let userID = json["userID"]?.string, !signsIn || answer.cookie != nil else {
            throw PassKeyValueError.notOurAnswer
        }
        if challenge.keyEpoch == session.keyEpoch {
            connection.keyManager?.collect(PasskeyOutput(credential, options: challenge.options), for: userID)
        }
        guard signsIn, let cookie = answer.cookie else { return json }

        guard challenge.signOutCount == session.signOutCount else {
            session.abandon(cookie: cookie)
            throw PassKeyValueError.promptCancelled
        }
        session.signIn(userID: userID, name: json["accountName"]?.string, cookie: cookie)
        session.moveKeys(of: json["mergedFrom"]?.array?.compactMap(\.string) ?? [], to: userID)
        await connection.keyManager?.passkeysDidChange()
        await connection.withEachStore { await $0.catchUp() }
        return json
    }

    /// Sends `/continue` again if it gets no answer, because the device has made or used a passkey by now.
    private func send(_ request: Request, cookie: String?) async throws -> Answer {
        var attempts = 0
        let answer = try await retryingOutages {
            attempts += 1
            let answer = try await connection.transport.send(request, with: cookie.map { .cookie($0) })
            // A proxy's error page is no answer either.
            if let error = answer.error, error.code == .network { throw error }
            return answer
        }
        // A challenge works once, so these say that an earlier attempt did arrive.
        guard attempts > 1, ["ceremony_not_found", .unauthenticated].contains(answer.error?.code) else { return answer }
        throw PassKeyValueError(
            .network, "The server's answer was lost, but the passkey may work. Try signing in with it.")
    }
}
