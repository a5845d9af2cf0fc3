import Foundation

#if canImport(FoundationNetworking)
    import FoundationNetworking
#endif

/// A request to the server.
struct Request: Sendable {
    var method = "GET"
    var path: String
    var query: [String: String?] = [:]
    var body: JSON?
    /// How long the server may hold the request before it answers.
    var holdSeconds = 0

    static func post(_ path: String, _ body: JSON = JSON([:])) -> Request {
        Request(method: "POST", path: path, body: body)
    }
}

/// What the server, or something in its place, has answered.
struct Answer: Sendable {
    static let cookieName = "passkv_session"

    let response: HTTPURLResponse
    let data: Data

    /// The session cookie that the answer sets, if it sets one.
    var cookie: String? {
        // Foundation joins several Set-Cookie headers with commas.
        let parts = (response.value(forHTTPHeaderField: "Set-Cookie") ?? "").split {
            $0 == ";" || $0 == "," || $0 == " "
        }
        return parts.compactMap { String($0).after(prefix: Self.cookieName + "=") }.last { !$0.isEmpty }
    }

    /// The error that the answer stands for, unless it is a success.
    var error: PassKeyValueError? {
        do { _ = try json() } catch { return error as? PassKeyValueError }
        return nil
    }

    /// Returns the JSON object of a success, or throws the error that the answer stands for.
    func json() throws -> JSON {
        let json = response.statusCode == 204 ? JSON([:]) : JSON(utf8: data)
        if (200..<300).contains(response.statusCode) {
            guard let json, json.object != nil else { throw PassKeyValueError.notOurAnswer }
            return json
        }
        guard json?["error"] == .bool(true), let code = json?["code"]?.string, let reason = json?["reason"]?.string
        else {
            throw PassKeyValueError(.network, "The server could not be reached (HTTP \(response.statusCode)).")
        }
        throw PassKeyValueError(.init(rawValue: code), reason)
    }
}

/// Sends requests to one server. It keeps no cookie and no cache, and follows no redirect.
struct Transport: Sendable {
    /// What opens the account.
    enum Credential: Equatable, Sendable {
        case cookie(String)
        case token(String)
    }

    private static let idleTimeout: TimeInterval = 30

    let baseURL: URL
    /// Names the app and its device in the account's list of sessions.
    var userAgent = Self.userAgent()
    /// Tests replace this, to lose or delay a request.
    var exchange: @Sendable (URLRequest) async throws -> (Data, URLResponse) = load

    /// Returns any answer, and throws if none comes. With `userID`, the server refuses another account's caller.
    func send(_ request: Request, with credential: Credential?, as userID: String? = nil) async throws -> Answer {
        var urlRequest = URLRequest(url: try url(of: request))
        urlRequest.httpMethod = request.method
        urlRequest.httpBody = request.body?.data
        urlRequest.httpShouldHandleCookies = false
        urlRequest.timeoutInterval = Self.idleTimeout + TimeInterval(request.holdSeconds)
        urlRequest.setValue("application/json", forHTTPHeaderField: "Accept")
        urlRequest.setValue(request.body.map { _ in "application/json" }, forHTTPHeaderField: "Content-Type")
        urlRequest.setValue(userAgent, forHTTPHeaderField: "User-Agent")
        urlRequest.setValue(userID, forHTTPHeaderField: "PassKV-Account")
        switch credential {
        case .cookie(let cookie): urlRequest.setValue("\(Answer.cookieName)=\(cookie)", forHTTPHeaderField: "Cookie")
        case .token(let token): urlRequest.setValue("Bearer \(token)", forHTTPHeaderField: "Authorization")
        case nil: break
        }
        do {
            let (data, response) = try await exchange(urlRequest)
            guard let response = response as? HTTPURLResponse else { throw PassKeyValueError.notOurAnswer }
            return Answer(response: response, data: data)
        } catch {
            try Task.checkCancellation()
            throw PassKeyValueError(error, as: .network)
        }
    }

    /// Returns `<app> (<device>) PassKeyValue`, with both names percent-encoded.
    static func userAgent(device: String? = nil) -> String {
        let names = ["CFBundleDisplayName", "CFBundleName"].compactMap { Bundle.main.infoDictionary?[$0] as? String }
        let app = names.first ?? ProcessInfo.processInfo.processName
        #if os(Linux)
            let system = "Linux"
        #elseif os(macOS)
            let system = "macOS"
        #else
            let system = "iOS"
        #endif
        return "\(app.percentEncoded) (\((device ?? system).percentEncoded)) PassKeyValue"
    }

    private func url(of request: Request) throws -> URL {
        var base = baseURL.absoluteString
        while base.hasSuffix("/") { base.removeLast() }
        let query = request.query.compactMap { name, value in value.map { "\(name)=\($0.percentEncoded)" } }
        guard let url = URL(string: base + request.path + (query.isEmpty ? "" : "?" + query.joined(separator: "&"))),
            ["http", "https"].contains(url.scheme?.lowercased())
        else { throw PassKeyValueError(.invalidRequest, "The server's address must be an http or https URL.") }
        return url
    }

    @Sendable
    private static func load(_ request: URLRequest) async throws -> (Data, URLResponse) {
        // On Linux, `data(for:)` can deadlock if its task is cancelled just as the answer arrives. A stream
        // returns at once on cancellation, and the request is then cancelled from another queue.
        let answers = AsyncThrowingStream<(Data, URLResponse), any Error> { continuation in
            let task = urlSession.dataTask(with: request) { data, response, error in
                if error == nil, let response { continuation.yield((data ?? Data(), response)) }
                continuation.finish(throwing: error)
            }
            continuation.onTermination = { termination in
                if case .cancelled = termination { DispatchQueue.global().async { task.cancel() } }
            }
            task.resume()
        }
        for try await answer in answers { return answer }
        throw CancellationError()
    }

    private static let urlSession = {
        let configuration = URLSessionConfiguration.ephemeral
        configuration.urlCache = nil
        configuration.httpCookieStorage = nil
        configuration.httpShouldSetCookies = false
        // Each client holds one request open, and all clients share this session.
        configuration.httpMaximumConnectionsPerHost = 32
        return URLSession(configuration: configuration, delegate: RedirectRefuser(), delegateQueue: nil)
    }()
}

/// A redirect would carry the cookie to wherever it leads. The server itself never sends one.
private final class RedirectRefuser: NSObject, URLSessionTaskDelegate {
    func urlSession(
        _ session: URLSession, task: URLSessionTask, willPerformHTTPRedirection response: HTTPURLResponse,
        newRequest request: URLRequest, completionHandler: @escaping @Sendable (URLRequest?) -> Void
    ) {
        completionHandler(nil)
    }
}

extension String {
    /// The string as one part of a path or a query. `URLComponents` would leave a `+`, which means a space.
    var percentEncoded: String {
        let unreserved = CharacterSet(charactersIn: "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_")
        return addingPercentEncoding(withAllowedCharacters: unreserved) ?? self
    }
}

extension JSON {
    /// Decodes one of the server's answers.
    func decoded<Value: Decodable>(as type: Value.Type = Value.self) throws -> Value {
        guard let value = try? ValueCoding.decode(type, from: data) else { throw PassKeyValueError.notOurAnswer }
        return value
    }
}
