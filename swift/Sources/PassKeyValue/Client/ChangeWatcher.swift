/// Holds one request open for all of a client's stores, and tells them which keys have changed.
@MainActor
final class ChangeWatcher {
    /// Is given the keys that have changed, or `nil` if any key may have.
    typealias Listener = @MainActor ([String]?) -> Void

    private struct Changes: Decodable {
        struct InSpace: Decodable { let keys: [String]? }

        let keys: [String]?
        let cursor: String
        /// By id, the spaces that have changed. It is `nil` if any may have, or their members or names.
        let spaces: [String: InSpace]?
        let spacesCursor: String

        func keys(in scope: Scope) -> [String]? {
            switch scope {
            case .plain, .encrypted: keys
            case .space(let id): spaces.flatMap { $0[id].map(\.keys) ?? [] }
            case .spaceList: spaces.map { _ in [] }
            }
        }
    }

    private struct Registration {
        weak var owner: AnyObject?
        let scope: Scope
        let listener: Listener
    }

    /// Some proxies end a request after 30 seconds.
    private static let holdSeconds = 25

    private weak var connection: Connection?
    private var listeners: [Registration] = []
    private var polling: Task<Void, Never>?

    init(connection: Connection) { self.connection = connection }

    /// Calls the listener on each change, until `owner` is removed. A new listener is first told that any
    /// key may have changed, because it has missed what came since its last pull.
    func add(_ owner: AnyObject, scope: Scope, listener: @escaping Listener) {
        guard !listeners.contains(where: { $0.owner === owner }) else { return }
        listeners.append(Registration(owner: owner, scope: scope, listener: listener))
        if polling == nil { restart() } else { listener(nil) }
    }

    func remove(_ owner: AnyObject) {
        listeners.removeAll { $0.owner === owner }
        removeReleased()
    }

    /// Ends the open request if no owner is left, so that it keeps no client in memory.
    func removeReleased() {
        listeners.removeAll { $0.owner == nil }
        if listeners.isEmpty { restart() }
    }

    /// Drops the open request, which may be dead after the app was suspended.
    func restart() {
        polling?.cancel()
        polling = listeners.isEmpty ? nil : Task { await poll() }
    }

    /// A failure is reported as a change of any key. The stores then meet its cause when they pull.
    private func poll() async {
        var last: Changes?
        var backOff = BackOff(from: .milliseconds(500), to: .seconds(4))
        while let connection, !Task.isCancelled {
            let query = [
                "since": last?.cursor, "spaces": last?.spacesCursor ?? "all", "wait": String(Self.holdSeconds),
            ]
            let request = Request(path: "/api/changes/keys", query: query, holdSeconds: Self.holdSeconds)
            let changes: Changes? = try? await connection.send(request).json().decoded()
            guard !Task.isCancelled else { return }
            for registration in listeners {
                let keys = changes?.keys(in: registration.scope)
                if keys?.isEmpty != true { registration.listener(keys) }
            }
            if let changes {
                last = changes
                backOff.reset()
            } else {
                try? await Task.sleep(for: backOff.next())
            }
        }
    }
}
