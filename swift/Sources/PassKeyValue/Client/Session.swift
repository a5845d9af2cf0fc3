import Foundation
import Observation

/// Is told when another account is signed in, or none.
@MainActor
protocol SessionObserver: AnyObject, Sendable {
    func sessionDidChange()
    /// Tries at once whatever is waiting for a back-off.
    func resume()
    /// Returns once the account's data is shown, or the first attempt to fetch it has failed.
    func catchUp() async
    /// Saves the edits, and sends what can be sent in a few seconds.
    func flush() async
}

/// Knows who is signed in, and keeps that on the device. It sends nothing.
///
/// Clients of one directory share one, or each would overwrite what the other had saved.
@MainActor @Observable
final class Session {
    enum Status: Equatable {
        /// The saved session cannot be read, or the server has yet to say whose the token is.
        case unknown
        case signedOut
        case signedIn(userID: String)
    }

    /// What is saved. Its field names are fixed.
    private struct Record: Codable {
        /// The ids of this device's writers start with this. It is not restored to another device.
        var deviceID = String.randomID()
        var userID: String?
        var cookie: String?
        /// The end of the token that `userID` was learnt with.
        var tokenEnd: String?
        /// The sessions that the user has signed out of, and that the server has yet to end.
        var cookiesToEnd: [String] = []
        var events: [AccountEvent] = []
    }

    private static var instances = WeakList<Session>()

    private(set) var status = Status.unknown
    /// Why the session could not be read or saved.
    private(set) var error: PassKeyValueError?
    @ObservationIgnored var observers = WeakList<any SessionObserver>()
    /// Counts sign-outs, so that a ceremony can tell whether one came in its middle.
    @ObservationIgnored private(set) var signOutCount = 0

    @ObservationIgnored private var record = Record()
    @ObservationIgnored private var isRead = false
    @ObservationIgnored private var token: String?
    @ObservationIgnored private var replacementCount = 0
    private let storage: any SessionStorage
    private let storeFileURL: URL

    static func shared(storage: any SessionStorage, storeFileURL: URL, token: String?) -> Session {
        if let open = instances.all.first(where: { $0.storeFileURL.path == storeFileURL.path && $0.token == token }) {
            return open
        }
        let session = Session(storage: storage, storeFileURL: storeFileURL, token: token)
        instances.add(session)
        return session
    }

    private init(storage: any SessionStorage, storeFileURL: URL, token: String?) {
        self.storage = storage
        self.storeFileURL = storeFileURL
        self.token = token
        retryStorage()
    }

    var userID: String? { if case .signedIn(let userID) = status { userID } else { nil } }
    var credential: Transport.Credential? { token.map { .token($0) } ?? record.cookie.map { .cookie($0) } }
    var usesToken: Bool { token != nil }
    /// Whether the server may have ended this session for a new one, whose cookie is still on its way.
    var mayBeReplaced: Bool { replacementCount > 0 }
    var cookiesToEnd: [String] { record.cookiesToEnd }
    var hasEvents: Bool { !record.events.isEmpty }
    var localData: LocalData { .shared(at: storeFileURL) }

    /// Enough of the token to tell it from another, or empty for the cookie. Each has its own writers.
    var sender: String { String(token?.suffix(8) ?? "") }

    /// Makes the context for a step that runs now.
    func stepContext() -> StepContext {
        let deviceID = record.deviceID
        return StepContext(now: Date().timestamp, sender: sender, newID: { "\(deviceID)-\(String.randomID())" })
    }

    /// Whether this device made the writer. One that came with a backup may be in use on another.
    func isOwn(writer: String) -> Bool { writer.hasPrefix(record.deviceID) }

    /// Reads or saves the session again, if that has failed.
    func retryStorage() {
        guard !isRead else { return error == nil ? () : save() }
        do {
            if let data = try storage.read() {
                record = try JSONDecoder().decode(Record.self, from: data)
                (isRead, error) = (true, nil)
            } else {
                // The device's id must outlast this launch, because a guest's writer has it too.
                save()
            }
        } catch {
            let reason = error is DecodingError ? "is damaged. Sign in again." : "cannot be read now."
            self.error = PassKeyValueError(.storageFailed, "The saved sign-in \(reason)")
            return
        }
        let isCurrent = record.tokenEnd ?? "" == sender
        if let userID = record.userID, isCurrent { return publish(.signedIn(userID: userID)) }
        publish(token == nil ? .signedOut : .unknown)
    }

    /// Runs a request that may replace the session.
    func whileReplacing(_ request: @MainActor () async throws -> Answer) async rethrows -> Answer {
        replacementCount += 1
        defer { replacementCount -= 1 }
        return try await request()
    }

    /// Records a new session, or for a token whose it is.
    func signIn(userID: String, cookie: String?) {
        (record.userID, record.cookie, record.tokenEnd) = (userID, cookie, sender)
        record.events.append(AccountEvent(kind: .signedIn(userID: userID)))
        save()
        publish(.signedIn(userID: userID))
    }

    /// Records that the user has signed out. The session is left for the server to end.
    func signOut(_ kind: AccountEvent.Kind) {
        signOutCount += 1
        record.cookiesToEnd += record.cookie.map { [$0] } ?? []
        record.events.append(AccountEvent(kind: kind))
        expire()
    }

    /// Records that the server no longer accepts the credential. The account's data is hidden, not erased.
    func expire() {
        (record.userID, record.cookie, token) = (nil, nil, nil)
        save()
        // On a full disk the session can still be removed, and must be, or it would be back at the next launch.
        if error != nil { try? storage.write(nil) }
        publish(.signedOut)
    }

    /// Leaves a session that the user has never been signed in to for the server to end.
    func abandon(cookie: String) {
        record.cookiesToEnd.append(cookie)
        save()
    }

    func noteEnded(cookie: String) {
        record.cookiesToEnd.removeAll { $0 == cookie }
        save()
    }

    /// Has the states take in the sign-ins and sign-outs so far. They must be loaded.
    func applyEvents(to data: LocalData) { data.apply(record.events, stepContext()) }

    /// Loads the states if need be, and returns once their file reflects every sign-in and sign-out.
    func saveEvents() async throws {
        let data = localData
        try await data.load()
        let events = record.events
        applyEvents(to: data)
        try await data.save()
        guard record.events.contains(where: events.contains) else { return }
        record.events.removeAll(where: events.contains)
        save()
    }

    private func save() {
        isRead = true
        do {
            try storage.write(JSONEncoder().encode(record))
            error = nil
        } catch {
            self.error = PassKeyValueError(.storageFailed, "The sign-in cannot be saved on this device.")
        }
    }

    private func publish(_ status: Status) {
        self.status = status
        for observer in observers.all { observer.sessionDidChange() }
    }
}

extension String {
    /// Returns up to 16 random hex digits.
    static func randomID() -> String { String(UInt64.random(in: .min ... .max), radix: 16) }
}
