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
        /// The server has ended the session without a sign-out, so there is no guest.
        case ended
        case signedIn(userID: String)
    }

    private static var instances = WeakList<Session>()

    private(set) var status = Status.unknown
    private(set) var endedSession: EndedSession?
    /// What the last sign-out has left on the device, until the session next changes.
    var unsentAtSignOut = 0
    /// Why the session could not be read or saved.
    private(set) var error: PassKeyValueError?
    @ObservationIgnored var observers = WeakList<any SessionObserver>()
    /// Counts sign-outs, so that a ceremony can tell whether one came in its middle.
    @ObservationIgnored private(set) var signOutCount = 0

    @ObservationIgnored private var record = SessionRecord()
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
    var credential: Transport.Credential? { leavingUserID == nil ? heldCredential : nil }
    /// The account that has signed out, while its last edits are being sent.
    var leavingUserID: String? { record.leavingUserID }
    /// What opens that account until then.
    var leavingCredential: Transport.Credential? { leavingUserID == nil ? nil : heldCredential }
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
                record = try JSONDecoder().decode(SessionRecord.self, from: data)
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
        if record.leavingUserID != nil {
            // The last launch ended in the middle of a sign-out.
            record.close()
            save()
        }
        if let userID = record.userID, isRecordCurrent { return publish(.signedIn(userID: userID)) }
        publish(token != nil ? .unknown : record.endedUserID == nil ? .signedOut : .ended)
    }

    /// Runs a request that may replace the session.
    func whileReplacing(_ request: @MainActor () async throws -> Answer) async rethrows -> Answer {
        replacementCount += 1
        defer { replacementCount -= 1 }
        return try await request()
    }

    /// Records a new session, or for a token whose it is.
    func signIn(userID: String, name: String? = nil, cookie: String?) {
        finishSignOut()
        if let replaced = record.userID, replaced != userID { record.add(.ended(userID: replaced)) }
        (record.userID, record.cookie, record.tokenEnd) = (userID, cookie, sender)
        (record.endedUserID, record.endedPending) = (nil, nil)
        record[userID] = SessionRecord.Profile(name: name)
        record.add(.signedIn(userID: userID))
        save()
        publish(.signedIn(userID: userID))
    }

    /// Records that the user has signed out, which hides the account's data. Its stores can still send,
    /// until `finishSignOut`. Returns the account, which may be one whose session had ended.
    func beginSignOut() -> String? {
        retryStorage()
        signOutCount += 1
        let account = userID ?? leavingUserID ?? endedSession?.userID
        if let userID { (record.userID, record.leavingUserID) = (nil, userID) }
        if leavingUserID == nil { close() } else { saveSignedOut(as: .signedOut) }
        return account
    }

    /// Has the leaving account's copies erased, and leaves its session for the server to end.
    func finishSignOut() {
        if leavingUserID != nil { close() }
    }

    /// Signs out, and has everything on the device erased.
    func erase() {
        signOutCount += 1
        record.add(.erased)
        record.profiles = nil
        close()
    }

    /// Has a deleted account's data erased. If the session is that account's, it signs out too.
    func forgetDeleted(_ account: String) {
        record.add(.deleted(userID: account))
        record[account] = SessionRecord.Profile()
        if account == userID { signOutCount += 1 }
        if [userID, leavingUserID, record.endedUserID].contains(account) { return close() }
        save()
    }

    /// Records that the server no longer accepts the credential. The account's data is hidden, not erased.
    func expire() {
        let account = isRecordCurrent ? record.userID ?? record.endedUserID : nil
        (record.userID, record.cookie, record.endedUserID, token) = (nil, nil, account, nil)
        if let account {
            record.add(.ended(userID: account))
            let data = localData
            if data.isLoaded { record.endedPending = data.countUnsent(of: account) }
        }
        saveSignedOut(as: account == nil ? .signedOut : .ended)
    }

    func profile(of account: String) -> SessionRecord.Profile { record[account] }

    func updateProfile(of account: String, _ change: (inout SessionRecord.Profile) -> Void) {
        update { change(&$0[account]) }
    }

    /// Keeps the signed-in account's name, for when its session has ended.
    func noteName(_ name: String, of account: String) {
        if account == userID { updateProfile(of: account) { $0.name = name } }
    }

    /// Brings the record into line with the device's data. Returns the accounts that are not signed in,
    /// and that have data here or a session that has ended.
    func reviewFormerAccounts() async throws -> Set<String> {
        let data = try await loadedData()
        let present = Set([userID, leavingUserID].compactMap { $0 })
        let known = data.accountsWithData.union(present).union([record.endedUserID].compactMap { $0 })
        update { record in
            record.endedPending = record.endedUserID.map(data.countUnsent)
            record.profiles = record.profiles?.filter { known.contains($0.key) }
        }
        return known.subtracting(present)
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

    /// Returns the states, once they are loaded and have taken in every sign-in and sign-out.
    func loadedData() async throws -> LocalData {
        let data = localData
        try await data.load()
        applyEvents(to: data)
        return data
    }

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

    private var heldCredential: Transport.Credential? { token.map { .token($0) } ?? record.cookie.map { .cookie($0) } }

    /// Whether the record is of this credential, and not of another token.
    private var isRecordCurrent: Bool { record.tokenEnd ?? "" == sender }

    private func close() {
        record.close()
        token = nil
        saveSignedOut(as: .signedOut)
    }

    private func saveSignedOut(as status: Status) {
        save()
        // On a full disk the session can still be removed, and must be, or it would be back at the next launch.
        if error != nil { try? storage.write(nil) }
        publish(status)
    }

    /// Changes what the record says of accounts, which changes nobody's session.
    private func update(_ change: (inout SessionRecord) -> Void) {
        let before = record
        change(&record)
        guard record != before else { return }
        save()
        describeEnded()
    }

    private func describeEnded() {
        let latest = status == .ended ? record.endedSession : nil
        if endedSession != latest { endedSession = latest }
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
        (self.status, unsentAtSignOut) = (status, 0)
        describeEnded()
        for observer in observers.all { observer.sessionDidChange() }
    }
}

extension String {
    /// Returns up to 16 random hex digits.
    static func randomID() -> String { String(UInt64.random(in: .min ... .max), radix: 16) }
}
