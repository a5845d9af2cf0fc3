import Foundation

/// Sends requests in the session, and tells the session when the server has ended it.
@MainActor
final class Connection {
    let session: Session
    var transport: Transport
    /// Whether it has no server, so that its stores answer their own edits.
    let isPreview: Bool
    /// Set once the app has made a vault.
    weak var keyManager: KeyManager?
    /// Tells this client's stores when the account's entries have changed.
    private(set) lazy var changes = ChangeWatcher(connection: self)
    private let retryWanted = Signal()
    private var isRetrying = false
    /// Whether the server should be asked about the former accounts again.
    private var isSettlingDue = false

    init(session: Session, transport: Transport, isPreview: Bool = false) {
        self.isPreview = isPreview
        self.session = session
        self.transport = transport
        retryUnfinishedWork()
    }

    var formerAccounts: FormerAccounts { FormerAccounts(session: session, transport: transport) }

    /// Sends a request for this account, or for whichever is signed in, and returns any answer.
    func send(_ request: Request, as userID: String? = nil) async throws -> Answer {
        guard !isPreview else { throw PassKeyValueError.noServer }
        if userID == session.leavingUserID, let credential = session.leavingCredential {
            return try await transport.send(request, with: credential, as: userID)
        }
        guard let credential = session.credential else { throw session.error ?? .signedOut }
        if let userID, userID != session.userID { throw PassKeyValueError.accountChanged }
        let answer = try await transport.send(request, with: credential, as: session.userID)
        if answer.response.statusCode == 401 { noteRefusal(answer, of: credential) }
        return answer
    }

    /// Sends a request to a route that takes no token, and decodes its answer.
    func fetch<Value: Decodable>(_ request: Request) async throws -> Value {
        try await fetchJSON(request).decoded()
    }

    /// The same, for an answer that has the value in one field.
    func fetch<Value: Decodable>(_ request: Request, field: JSONString) async throws -> Value {
        try await (fetchJSON(request)[field] ?? .null).decoded()
    }

    @discardableResult
    func fetchJSON(_ request: Request) async throws -> JSON {
        try requireNoToken()
        return try await send(request).json()
    }

    func requireNoToken() throws {
        guard !session.usesToken else { throw PassKeyValueError.needsPasskey }
    }

    /// Asks the server whose the token is.
    func identifyToken() async throws {
        // Any token may make this request, even one for a space.
        let answer = try await send(Request(path: "/api/changes/keys", query: ["spaces": "all"]))
        _ = try answer.json()
        guard let userID = answer.response.value(forHTTPHeaderField: "PassKV-Account") else {
            throw PassKeyValueError.notOurAnswer
        }
        if session.status == .unknown { session.signIn(userID: userID, cookie: nil) }
        retryUnfinishedWork()
    }

    /// Ends on the server the sessions that the user has signed out of.
    func endSessions() async throws {
        for cookie in session.cookiesToEnd {
            let request = Request(method: "DELETE", path: "/api/sessions/current")
            do {
                _ = try await transport.send(request, with: .cookie(cookie)).json()
            } catch let error as PassKeyValueError where error.code == .unauthenticated {
                // The session had ended already.
            }
            session.noteEnded(cookie: cookie)
        }
    }

    /// Runs an action on all of the client's stores at once.
    func withEachStore(_ action: @escaping @MainActor (any SessionObserver) async -> Void) async {
        let tasks = session.observers.all.map { store in Task { await action(store) } }
        await withTaskCancellationHandler {
            for task in tasks { await task.value }
        } onCancel: {
            for task in tasks { task.cancel() }
        }
    }

    /// Keeps trying, for as long as the client lives, what a failure or the end of a launch has left undone.
    func retryUnfinishedWork() {
        isSettlingDue = true
        retryWanted.notify()
        guard !isRetrying else { return }
        isRetrying = true
        Task { [weak self, retryWanted] in
            var backOff = BackOff(from: .seconds(1), to: .seconds(30))
            while await self?.finishWork() == false { await retryWanted.wait(until: .now + backOff.next()) }
        }
    }

    private func finishWork() async -> Bool {
        session.retryStorage()
        if session.hasEvents { try? await session.saveEvents() }
        try? await endSessions()
        // The call that sets this may come while the server is being asked.
        while isSettlingDue, session.status != .unknown {
            isSettlingDue = false
            guard (try? await formerAccounts.settle()) != nil else {
                isSettlingDue = true
                return false
            }
        }
        isRetrying = session.error != nil || session.hasEvents || !session.cookiesToEnd.isEmpty
        return !isRetrying
    }

    private func noteRefusal(_ answer: Answer, of credential: Transport.Credential) {
        guard credential == session.credential, !session.mayBeReplaced else { return }
        // A proxy's own 401 says nothing of the session.
        guard JSON(utf8: answer.data)?["code"]?.string == PassKeyValueError.Code.unauthenticated.rawValue else {
            return
        }
        session.expire()
        retryUnfinishedWork()
    }
}
