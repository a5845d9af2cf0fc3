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
    /// Set once the app has made a ``Vault``.
    @ObservationIgnored var keyManager: KeyManager?
    @ObservationIgnored lazy var spaceList = SpaceList(connection: connection)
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
    ///     directory for one server. A second process that uses it gets `storageInUse`. A vault's keys are
    ///     not kept there, so the vault must be unlocked at each launch.
    public convenience init(baseURL: URL, authenticator: any Authenticator, directory: URL) {
        let file = SessionFile(url: Location(directory: directory).sessionFile)
        self.init(baseURL: baseURL, authenticator: authenticator, directory: directory, sessionStorage: file)
    }

    /// Makes a client whose stores use a token. It can do nothing else with the account.
    ///
    /// The token is not saved. ``userID`` is `nil` until a store has first reached the server with it.
    public convenience init(baseURL: URL, token: String, directory: URL) {
        let location = Location(directory: directory, namePrefix: "token-")
        let session = Session.shared(storage: SessionFile(url: location.sessionFile), location: location, token: token)
        self.init(Connection(session: session, transport: Transport(baseURL: baseURL)), authenticator: nil)
    }

    package convenience init(
        baseURL: URL, authenticator: any Authenticator, directory: URL, sharedDirectory: URL? = nil,
        sessionStorage: any SessionStorage, deviceName: String? = nil
    ) {
        let location = Location(directory: directory, sharedDirectory: sharedDirectory)
        let transport = Transport(baseURL: baseURL, userAgent: Transport.userAgent(device: deviceName))
        let session = Session.shared(storage: sessionStorage, location: location, token: nil)
        self.init(Connection(session: session, transport: transport), authenticator: authenticator)
    }

    init(_ connection: Connection, authenticator: (any Authenticator)?) {
        self.connection = connection
        self.authenticator = authenticator
    }

    /// Signs out, and erases the account's copies from the device. The open stores first send their edits,
    /// for three seconds at most. What is unsent or set aside stays, out of sight until the account signs in
    /// again, and ``unsentAtSignOut`` counts it. After an ``endedSession`` the copies stay too.
    ///
    /// It takes effect on the device at once. If the server cannot be reached it then throws `network`,
    /// and the client ends the session when it can, after a relaunch too. If the device cannot record the
    /// sign-out, so that the next launch would be signed in, it throws why.
    public func signOut() async throws {
        let session = connection.session
        try session.requireRead()
        let data = session.localData
        let account = session.beginSignOut()
        if session.leavingUserID != nil { await flush() }
        session.finishSignOut()
        defer { connection.retryUnfinishedWork() }
        // A failure of the storage must not keep the session open on the server.
        var storageError: (any Error)?
        do { try await session.saveEvents() } catch { storageError = error }
        if let account, session.status == .signedOut { session.unsentAtSignOut = data.countUnsent(of: account) }
        do { try await connection.endSessions() } catch { throw session.signOutError ?? error }
        if let error = session.signOutError ?? storageError { throw error }
    }

    /// Signs out, and erases all that the stores have on the device, for every account and the guest.
    /// Unsent edits are lost. It works offline, and it replaces a damaged file.
    public func eraseDevice() async throws {
        let session = connection.session
        try session.requireDirectory()
        session.erase()
        defer { resume() }
        let data = session.localData
        if (try? await session.saveEvents()) == nil {
            try await data.replaceFile()
            try await session.saveEvents()
        }
        if let error = session.signOutError { throw error }
    }
}
