import Foundation
import Observation

/// Knows who is signed in, and keeps that on the device. It sends nothing.
///
/// Clients of one directory and credential share one, or each would overwrite what the other had saved.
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

    /// Counts the times that the vault was locked.
    @ObservationIgnored var lockCount = 0
    @ObservationIgnored private(set) var record = SessionRecord()

    @ObservationIgnored private var saved: SavedSession {
        didSet { if error != saved.error { error = saved.error } }
    }
    @ObservationIgnored private var token: String?
    @ObservationIgnored private var replacementCount = 0
    private let storeFilePath: String?
    private let findData: @MainActor () -> LocalData

    static func shared(storage: any SessionStorage, location: Location, token: String?) -> Session {
        if let open = instances.all.first(where: { $0.storeFilePath == location.storeFile.path && $0.token == token }) {
            return open
        }
        let session = Session(storage: storage, location: location, token: token) { .shared(at: location) }
        instances.add(session)
        return session
    }

    /// Makes a session that is only in memory.
    static func inMemory() -> Session {
        Session(storage: NoStorage(), location: nil, token: nil) { [data = LocalData(nil)] in data }
    }

    private init(
        storage: any SessionStorage, location: Location?, token: String?, findData: @escaping @MainActor () -> LocalData
    ) {
        saved = SavedSession(storage, directory: location?.directory)
        storeFilePath = location?.storeFile.path
        self.token = token
        self.findData = findData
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
    var localData: LocalData { findData() }
    /// This session, and those of other tokens in the same directory.
    var sessionsOfFile: [Session] {
        [self] + Self.instances.all.filter { $0 !== self && $0.storeFilePath == storeFilePath }
    }
    /// Moves on whenever keys are forgotten. Work that began before must keep no secret.
    var keyEpoch: Int { signOutCount + lockCount }
    /// Why the next launch would be signed in, although the user has signed out.
    var signOutError: PassKeyValueError? { saved.hasStaleSession ? error : nil }

    /// Enough of the token to tell it from another, or empty for the cookie. Each has its own writers.
    var sender: String { String(token?.suffix(8) ?? "") }

    /// Throws if another process has the directory, in which case nothing may be saved.
    func requireDirectory() throws {
        retryStorage()
        if let error, !saved.isRead, error.code == .storageInUse { throw error }
    }

    /// Throws while the saved session is out of reach, so that nobody knows who is signed in.
    func requireRead() throws {
        retryStorage()
        if let error, !saved.isRead, error.code != .storageDamaged { throw error }
    }

    /// Reads or saves the session again, if that has failed.
    func retryStorage() {
        guard !saved.isRead else { return error == nil ? () : save() }
        guard let found = saved.read() else { return }
        record = found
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
        signOutCount += 1
        let account = userID ?? leavingUserID ?? endedSession?.userID
        if let userID { (record.userID, record.leavingUserID) = (nil, userID) }
        if leavingUserID == nil { close() } else { saveSignedOut() }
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
        (record.profiles, record.vaults) = (nil, nil)
        close()
    }

    /// Has a deleted account's data erased. If the session is that account's, it signs out too.
    func forgetDeleted(_ account: String) {
        record.add(.deleted(userID: account))
        record[account] = SessionRecord.Profile()
        record.vaults?[account] = nil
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
        // If this fails, the next launch meets the same refusal. The record must stay, because it has the keys.
        save()
        publish(account == nil ? .signedOut : .ended)
    }

    func profile(of account: String) -> SessionRecord.Profile { record[account] }

    func updateProfile(of account: String, _ change: (inout SessionRecord.Profile) -> Void) {
        update { change(&$0[account]) }
    }

    /// Keeps the signed-in account's name, for when its session has ended.
    func noteName(_ name: String, of account: String) {
        if account == userID { updateProfile(of: account) { $0.name = name } }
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

    private var heldCredential: Transport.Credential? { token.map { .token($0) } ?? record.cookie.map { .cookie($0) } }

    /// Whether the record is of this credential, and not of another token.
    private var isRecordCurrent: Bool { record.tokenEnd ?? "" == sender }

    private func close() {
        record.close()
        token = nil
        saveSignedOut()
    }

    private func saveSignedOut() {
        saved.saveSignedOut(record)
        publish(.signedOut)
    }

    /// Changes what the record says of accounts, which changes nobody's session.
    func update(_ change: (inout SessionRecord) -> Void) {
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

    private func save() { saved.save(record) }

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
