import Foundation
import Observation

/// The signed-in account's spaces. Once they have been asked for, it follows the server, and keeps the list on
/// the device until a sign-out.
@MainActor @Observable
final class SpaceList: SessionObserver {
    private(set) var spaces: [Space] = []
    private(set) var status = StoreStatus.loading
    private(set) var error: PassKeyValueError?

    private let connection: Connection
    @ObservationIgnored private var isFollowing = false
    /// Counts the requests for the list, so that an answer never replaces a later one.
    @ObservationIgnored private var counts = (asked: 0, shown: 0)
    @ObservationIgnored private lazy var refresher = Refresher { [weak self] in
        await self?.refreshInBackground() ?? true
    }

    init(connection: Connection) {
        self.connection = connection
        session.observers.add(self)
    }

    deinit { Task { @MainActor [connection] in connection.changes.removeReleased() } }

    /// Starts to follow the server. It changes nothing at once, because a view may be reading the list.
    func follow() {
        guard !isFollowing else { return }
        isFollowing = true
        refresher.request()
    }

    /// Asks the server. Without the network it returns the last list that the device knew, if there is one.
    func fetch() async throws -> [Space] {
        do {
            return try await refresh()
        } catch let error as PassKeyValueError where error.code == .network {
            guard let saved = await savedSpaces() else { throw error }
            return saved
        }
    }

    /// Has the list show a change that this device has made.
    func noteChange() async {
        if (try? await refresh()) == nil { resume() }
    }

    func sessionDidChange() {
        connection.changes.remove(self)
        (spaces, status, error) = ([], session.userID == nil && session.status != .unknown ? .signedOut : .loading, nil)
        resume()
    }

    func resume() { if isFollowing { refresher.request() } }

    private var session: Session { connection.session }

    private static func stateName(of userID: String) -> StateName {
        StateName(account: userID, scope: .spaceList, prefix: "")
    }

    /// Returns whether nothing is left to try again.
    private func refreshInBackground() async -> Bool {
        guard let userID = session.userID, !connection.isPreview else {
            switch session.status {
            case .unknown: (status, error) = (session.error == nil ? .loading : .failed, session.error)
            case .signedOut, .ended: status = .signedOut
            case .signedIn: status = .live
            }
            return true
        }
        if status == .loading, let saved = await savedSpaces(), status == .loading {
            (spaces, status) = (saved, .connecting)
        }
        do {
            try await refresh()
            connection.changes.add(self, scope: .spaceList) { [weak self] _ in self?.resume() }
            return true
        } catch {
            guard userID == session.userID else { return true }
            (status, self.error) = (.offline, PassKeyValueError(error, as: .network))
            return self.error?.code == .notSupported
        }
    }

    @discardableResult
    private func refresh() async throws -> [Space] {
        let userID = session.userID
        counts.asked += 1
        let count = counts.asked
        let json =
            try await connection.fetchJSON(Request(path: "/api/spaces", query: ["members": "true"]))["spaces"] ?? .null
        let (latest, data) = (try json.decoded(as: [Space].self), try? await session.loadedData())
        guard let userID, userID == session.userID else { throw PassKeyValueError.accountChanged }
        guard count > counts.shown else { return spaces }
        counts.shown = count
        if spaces != latest { spaces = latest }
        if status != .live { (status, error) = (.live, nil) }
        let entry = Entry(json: json.text, revision: 0)
        data?.change(Self.stateName(of: userID)) { if $0.entries[""] != entry { $0.entries[""] = entry } }
        return latest
    }

    private func savedSpaces() async -> [Space]? {
        guard let data = try? await session.loadedData(), let userID = session.userID else { return nil }
        return try? data[Self.stateName(of: userID)].entries[""]?.text.parsed?.decoded()
    }
}
