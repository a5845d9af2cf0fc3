import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

struct Note: Codable, Equatable, Sendable {
    var title = ""
    var text = ""
}

/// One phone: its files, its passkeys, its network, and the client of its present launch.
@MainActor
final class Device {
    typealias Exchange = @Sendable () async throws -> (Data, URLResponse)

    let server: Server
    let passkeys: Passkeys
    private(set) var directory: URL
    private(set) var keychain: Keychain?
    var isOffline = false
    /// Handles each request in place of the network, which it reaches by calling `send`.
    var intercept: (@MainActor (URLRequest, _ send: Exchange) async throws -> (Data, URLResponse))?
    private(set) var client: Client
    private var closers: [() async -> Void] = []

    /// With a `keychain`, the session is kept there as on a phone, and so are the vault's keys.
    init(_ server: Server, passkeys: Passkeys = Passkeys(), directory: URL = .scratch(), keychain: Keychain? = nil) {
        self.keychain = keychain
        self.server = server
        self.passkeys = passkeys
        self.directory = directory
        client = Self.client(server, passkeys, directory, keychain)
        connect()
    }

    static func signedUp(settings: String = "{}") async throws -> Device {
        let device = Device(try await Server(settings: settings))
        try await device.client.signUp("Me")
        return device
    }

    /// Another device of the same person, signed in.
    func second() async throws -> Device {
        let device = Device(server, passkeys: Passkeys(await passkeys.ids))
        try await device.client.signIn()
        return device
    }

    func open<Value>(
        _ type: Value.Type = Value.self, prefix: String = "n/", guest: Bool = false, merge: MergeRule? = nil
    ) async -> Store<Value> {
        await opened(Store(client, prefix: prefix, guest: guest, merge: merge))
    }

    /// Returns the store once it is ready, and has it closed when the device quits.
    func opened<Value>(_ store: Store<Value>) async -> Store<Value> {
        closers.append { [weak store] in await store?.close() }
        await store.ready()
        return store
    }

    /// Closes the stores, and waits until nothing has the device's file in memory any more.
    func quit() async throws {
        for close in closers { await close() }
        closers = []
        client.connection.transport.exchange = { @Sendable _ in throw URLError(.notConnectedToInternet) }
        weak var data: LocalData?
        data = client.connection.session.localData
        try await eventually { data == nil }
    }

    func relaunch() async throws {
        try await quit()
        try launch()
    }

    /// Starts a client on a copy of the files, so that it shares no memory with the last one.
    func launch() throws {
        (directory, keychain) = (try directory.copied(), keychain?.copied())
        client = Self.client(server, passkeys, directory, keychain)
        connect()
    }

    /// Returns the device as a kill would leave it now, launched again with no network.
    func killed(isKeychainLocked: Bool = false) throws -> Device {
        // Files are copied one by one, so none may be in the middle of a write.
        let copy = try StoreFile.queue.sync { [directory] in try directory.copied() }
        let keychain = keychain?.copied()
        keychain?.isLocked = isKeychainLocked
        let device = Device(server, passkeys: passkeys, directory: copy, keychain: keychain)
        device.isOffline = true
        return device
    }

    var storeFile: URL { directory.appendingPathComponent("stores.sqlite") }

    /// The account's entries as the server has them.
    func entries() async throws -> [String: String] {
        let items = try await send(Request(path: "/api/kv"))["items"]?.array ?? []
        return Dictionary(uniqueKeysWithValues: items.map { ($0["key"]?.string ?? "", $0["value"]?.string ?? "") })
    }

    /// Writes entries as another program would.
    func fill(_ entries: [String: String]) async throws {
        let set = entries.map { JSON(["key": JSON($0), "value": JSON($1)]) }
        _ = try await send(.post("/api/batch", JSON(["set": .array(set)])))
    }

    /// Sends a request in the device's session, past its network's faults.
    func send(_ request: Request) async throws -> JSON {
        try await Transport(baseURL: server.url).send(request, with: client.connection.session.credential).json()
    }

    /// Has the server take the next batch, loses its answer, and leaves the device offline.
    func loseNextBatchAnswer() {
        intercept = { [unowned self] request, send in
            let answer = try await send()
            guard request.isBatch else { return answer }
            (intercept, isOffline) = (nil, true)
            throw URLError(.networkConnectionLost)
        }
    }

    /// Lets every request through but the batches that carry edits, as a proxy might.
    func refuseBatches() {
        intercept = { request, send in
            if request.isBatch, request.httpBody?.range(of: Data("checks".utf8)) != nil { throw URLError(.timedOut) }
            return try await send()
        }
    }

    /// Ends the device's session from another device, and has this one hear of it.
    func shutOut() async throws {
        _ = try await second().send(Request(method: "DELETE", path: "/api/sessions"))
        _ = try await client.currentUser()
    }

    /// Has the server lose the signed-in account, and the device hear of it. Returns the account's id.
    func loseAccount() async throws -> String {
        let userID = try #require(client.userID)
        try await server.perform("loseAccount", JSON(userID))
        _ = try await client.currentUser()
        try await eventually { client.endedSession?.isLost == true }
        return userID
    }

    func fileHas(_ text: String) throws -> Bool { try Data(contentsOf: storeFile).range(of: Data(text.utf8)) != nil }

    private static func client(_ server: Server, _ passkeys: Passkeys, _ directory: URL, _ keychain: Keychain?)
        -> Client
    {
        guard let keychain else { return Client(baseURL: server.url, authenticator: passkeys, directory: directory) }
        return Client(
            baseURL: server.url, authenticator: passkeys, directory: directory,
            sessionStorage: InstallationBound(keychain, directory: directory))
    }

    private func connect() {
        let exchange = Transport(baseURL: server.url).exchange
        client.connection.transport.exchange = { @Sendable request in
            try await self.handle(request) { try await exchange(request) }
        }
    }

    private func handle(_ request: URLRequest, _ send: Exchange) async throws -> (Data, URLResponse) {
        guard !isOffline else { throw URLError(.notConnectedToInternet) }
        return if let intercept { try await intercept(request, send) } else { try await send() }
    }
}

extension URL {
    /// A folder that does not exist yet, inside one that the harness removes.
    static func scratch() -> URL {
        let parent = ProcessInfo.processInfo.environment["HARNESS_FOLDER"] ?? NSTemporaryDirectory()
        return URL(fileURLWithPath: parent).appendingPathComponent(UUID().uuidString)
    }

    /// Returns a copy of a client's directory, which passes for the same one unless `isAnother`.
    func copied(isAnother: Bool = false) throws -> URL {
        let copy = URL.scratch()
        try FileManager.default.copyItem(at: self, to: copy)
        let session = copy.appendingPathComponent("session.json")
        if !isAnother, let record = try? JSON(utf8: Data(contentsOf: session)) {
            try record.setting("storageIdentity", to: nil).data.write(to: session)
        }
        return copy
    }
}

extension URLRequest {
    var isPull: Bool { url?.path.hasSuffix("/changes") == true }
    var isBatch: Bool { url?.path.hasSuffix("/batch") == true }
}

extension Store {
    var values: [String: Value] { Dictionary(uniqueKeysWithValues: items.map { ($0.key, $0.value) }) }
    var asideSummary: [String] { setAside.map { "\($0.key) \($0.json ?? "deleted") \($0.reason)" } }
}

extension Store<Int> {
    func addOne(to key: String = "n") throws { try update(key) { ($0 ?? 0) + 1 } }
}

/// Waits until the condition holds. The limit is generous, because it only ends a test that hangs.
@MainActor
func eventually(sourceLocation: SourceLocation = #_sourceLocation, _ condition: @MainActor () async throws -> Bool)
    async throws
{
    let deadline = ContinuousClock.now + .seconds(30)
    while try await !condition() {
        try #require(ContinuousClock.now < deadline, "The condition never held.", sourceLocation: sourceLocation)
        try await Task.sleep(for: .milliseconds(10))
    }
}

/// Returns the code of the error that an action throws, or `nil` if it succeeds.
@MainActor
func failure<Result>(of action: @MainActor () async throws -> Result) async -> PassKeyValueError.Code? {
    do {
        _ = try await action()
        return nil
    } catch {
        return (error as? PassKeyValueError)?.code ?? .init(rawValue: "\(error)")
    }
}
