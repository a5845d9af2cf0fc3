import Foundation
import Observation

/// Signs a user in to a PassKeyValue server with passkeys, and keeps the session across launches.
///
/// Make one for your app, and give it to each ``Store``. Its methods throw ``PassKeyValueError``. One
/// that shows a passkey prompt throws `cancelled` if the user dismisses it. If the server wants recent
/// proof for a call, the client prompts for a passkey and repeats the call.
@MainActor @Observable
public final class Client {
    let connection: Connection
    let authenticator: (any Authenticator)?
    /// The last identity token, with whose it is and when it was asked for.
    @ObservationIgnored var lastIdentity: (identity: Identity, credential: Transport.Credential?, askedAt: Date)?

    /// The id of the account that is signed in, or `nil`. It is known at once, offline too.
    public var userID: String? { connection.session.userID }

    /// The session that has ended without a sign-out, until somebody signs in or out. It is known offline
    /// too. Tell the user, and offer ``signIn()`` before ``signUp(_:)``.
    public var endedSession: EndedSession? { connection.session.endedSession }

    /// How many unsent changes and set-aside items ``signOut()`` has just left on the device, in all stores.
    /// It is set whether that returns or throws, and is 0 again after a sign-in or a relaunch.
    public var unsentAtSignOut: Int { connection.session.unsentAtSignOut }

    /// Why the session cannot be read from the device or saved there. The client keeps trying.
    ///
    /// While it cannot be read, ``userID`` is `nil` although the user may be signed in.
    public var error: PassKeyValueError? { connection.session.error }

    /// Makes a client that signs in with passkeys.
    ///
    /// - Parameters:
    ///   - baseURL: The server's address, with its base path if it has one.
    ///   - authenticator: What shows the passkey prompts.
    ///   - directory: Where the session and the stores' data are kept. It is created if need be. Use one
    ///     directory for one server and one process.
    public convenience init(baseURL: URL, authenticator: any Authenticator, directory: URL) {
        let file = SessionFile(url: directory.appendingPathComponent("session.json"))
        self.init(baseURL: baseURL, authenticator: authenticator, directory: directory, sessionStorage: file)
    }

    /// Makes a client whose stores use a token. It can do nothing else with the account.
    ///
    /// The token is not saved. ``userID`` is `nil` until a store has first reached the server with it.
    public convenience init(baseURL: URL, token: String, directory: URL) {
        let file = SessionFile(url: directory.appendingPathComponent("token-session.json"))
        let storeFileURL = directory.appendingPathComponent("token-stores.sqlite")
        self.init(baseURL, .shared(storage: file, storeFileURL: storeFileURL, token: token), authenticator: nil)
    }

    package convenience init(
        baseURL: URL, authenticator: any Authenticator, directory: URL, sessionStorage: any SessionStorage
    ) {
        let storeFileURL = directory.appendingPathComponent("stores.sqlite")
        let session = Session.shared(storage: sessionStorage, storeFileURL: storeFileURL, token: nil)
        self.init(baseURL, session, authenticator: authenticator)
    }

    private init(_ baseURL: URL, _ session: Session, authenticator: (any Authenticator)?) {
        connection = Connection(session: session, transport: Transport(baseURL: baseURL))
        self.authenticator = authenticator
    }

    /// Signs out, and erases the account's copies from the device. The open stores first send their edits,
    /// for three seconds at most. What is unsent or set aside stays, out of sight until the account signs in
    /// again, and ``unsentAtSignOut`` counts it. After an ``endedSession`` the copies stay too.
    ///
    /// It takes effect on the device at once. If the server cannot be reached it then throws `network`,
    /// and the client ends the session when it can, after a relaunch too.
    public func signOut() async throws {
        let session = connection.session
        let data = session.localData
        let account = session.beginSignOut()
        if session.leavingUserID != nil { await flush() }
        session.finishSignOut()
        defer { connection.retryUnfinishedWork() }
        // A failure of the storage must not keep the session open on the server.
        var storageError: (any Error)?
        do { try await session.saveEvents() } catch { storageError = error }
        if let account, session.status == .signedOut { session.unsentAtSignOut = data.countUnsent(of: account) }
        try await connection.endSessions()
        if let storageError { throw storageError }
    }

    /// Signs out, and erases all that the stores have on the device, for every account and the guest.
    /// Unsent edits are lost. It works offline, and it replaces a damaged file.
    public func eraseDevice() async throws {
        let session = connection.session
        session.erase()
        defer { resume() }
        let data = session.localData
        if (try? await session.saveEvents()) == nil {
            try await data.replaceFile()
            try await session.saveEvents()
        }
    }

    /// Tries at once all that is waiting for the network or the storage, as when the app becomes active.
    package func resume() {
        connection.retryUnfinishedWork()
        connection.changes.restart()
        for store in connection.session.observers.all { store.resume() }
    }

    /// Saves the stores' edits, and sends what it can in a few seconds, as before the app is suspended.
    package func flush() async {
        await connection.withEachStore { await $0.flush() }
    }
}
