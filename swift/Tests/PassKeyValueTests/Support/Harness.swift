// test/swift/harness.ts serves these routes. It starts real servers, and signs with real keys.

import Foundation
import Testing

@testable import PassKeyValue

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

let repository = (1...5).reduce(URL(fileURLWithPath: #filePath)) { url, _ in url.deletingLastPathComponent() }

extension JSON {
    static func parse(_ text: String) throws -> JSON { try #require(JSON(utf8: text.utf8)) }
}

func callHarness(_ path: String, _ body: JSON) async throws -> JSON {
    let address = try #require(ProcessInfo.processInfo.environment["HARNESS_URL"], "Run npm run test:swift.")
    return try await Transport(baseURL: #require(URL(string: address))).send(.post(path, body), with: nil).json()
}

/// A real server, with a database of its own.
struct Server {
    let url: URL

    init(settings: String = "{}") async throws {
        url = try #require(URL(string: await callHarness("/start", .parse(settings))["url"]?.string ?? ""))
    }

    /// Asks the harness for one of its actions on this server.
    @discardableResult
    func perform(_ action: String, _ argument: JSON = .null) async throws -> JSON {
        try await callHarness("/\(action)", JSON(["url": JSON(url.absoluteString), "argument": argument]))
    }
}

/// A browser with the JavaScript client, a vault, and an encrypted store under `n/`.
struct Browser {
    let server: Server
    let passkeys: Passkeys
    private let id = UUID().uuidString

    init(_ server: Server, passkeys: Passkeys = Passkeys()) { (self.server, self.passkeys) = (server, passkeys) }

    /// Calls a method such as `vault.setUp`, and returns its result. `shown` syncs, and gives the store's values.
    @discardableResult
    func call(_ method: String, _ arguments: JSON...) async throws -> JSON {
        let known = await passkeys.ids
        let request = JSON([
            "id": JSON(id), "method": JSON(method), "arguments": .array(arguments),
            "passkeyIDs": .array(known.map { JSON($0.base64URL) }),
        ])
        let answer = try await server.perform("inBrowser", request)
        await passkeys.add((answer["passkeyIDs"]?.array ?? []).compactMap(\.bytes).filter { !known.contains($0) })
        if let code = answer["failure"]?.string { throw PassKeyValueError(.init(rawValue: code), "\(method): \(code)") }
        return answer["result"] ?? .null
    }

    func unlock(_ code: String) async throws { try await call("vault.unlock", JSON(["recoveryCode": JSON(code)])) }
}

/// The passkeys in one person's password manager. The newest one that fits answers a prompt.
///
/// It goes through the same conversions as the system's authenticator, with the harness in the system's place.
actor Passkeys: Authenticator {
    private(set) var ids: [Data]
    private(set) var promptCount = 0

    init(_ ids: [Data] = []) { self.ids = ids }

    /// When the passkeys give their PRF's output.
    enum PRF { case always, onlyWhenSigning, never }

    private var prf = PRF.always
    private var isUserVerified = true

    func give(_ prf: PRF, isUserVerified: Bool = true) { (self.prf, self.isUserVerified) = (prf, isUserVerified) }

    func add(_ more: [Data]) { ids += more }

    func create(_ json: Data) async throws -> Data {
        promptCount += 1
        let options = try WebAuthn.CreationOptions(json: json)
        let request = JSON([
            "rpID": JSON(options.relyingPartyID), "challenge": JSON(options.challenge.base64EncodedString()),
            "userID": JSON(options.userID.base64EncodedString()), "prf": options.prfInput.map { JSON($0.base64URL) },
        ])
        let made = try await callHarness("/create", request)
        let id = try #require(made["id"]?.bytes)
        ids.append(id)
        return try WebAuthn.registration(
            credentialID: id, clientDataJSON: made.field("clientDataJSON"),
            attestationObject: made.field("attestationObject"), supportsPRF: prf != .never,
            prfOutput: prf == .always ? made["prf"]?.bytes : nil)
    }

    func get(_ json: Data) async throws -> Data {
        promptCount += 1
        let options = try WebAuthn.RequestOptions(json: json)
        let allowed = options.allowedCredentialIDs
        guard let id = ids.last(where: { allowed.isEmpty || allowed.contains($0) }) else {
            throw PassKeyValueError.promptCancelled
        }
        let request = JSON([
            "id": JSON(id.base64EncodedString()), "rpID": JSON(options.relyingPartyID),
            "challenge": JSON(options.challenge.base64EncodedString()),
            "prf": options.prfInput.map { JSON($0.base64URL) },
            "isUserVerified": .bool(isUserVerified),
        ])
        let shown = try await callHarness("/get", request)
        return try WebAuthn.assertion(
            credentialID: id, clientDataJSON: shown.field("clientDataJSON"),
            authenticatorData: shown.field("authenticatorData"), signature: shown.field("signature"),
            userID: shown.field("userHandle"), prfOutput: prf == .never ? nil : shown["prf"]?.bytes)
    }
}

extension JSON {
    fileprivate func field(_ name: JSONString) throws -> Data { try #require(self["response"]?[name]?.bytes) }
}
