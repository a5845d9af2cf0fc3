/// The server's side of one state: where its requests go, as whom, and in which form its values travel.
@MainActor
struct Remote {
    let connection: Connection
    var name: StateName
    /// Set for an encrypted store.
    var cipher: Cipher?

    /// Sends a request to one of the routes of the state's entries, such as `/batch`.
    func send(_ request: Request) async throws -> Answer {
        var request = request
        request.path = name.scope.path + request.path
        return try await connection.send(request, as: name.account)
    }

    /// Makes the push of a state's batch. That is this state, or one of an account that it has absorbed.
    func push(of state: State, sender: String, now: Timestamp) -> Push {
        Push(state, cipher: cipher, sender: sender, now: now, send: send)
    }
}

extension Cipher? {
    /// Returns the JSON in a value as the server stores it, or `nil` if it has none that can be read.
    func json(in stored: String, as key: String) -> String? {
        let text: String? = if let self { try? self.decrypt(stored, as: key) } else { stored }
        return text.flatMap { JSON(utf8: $0.utf8) == nil ? nil : $0 }
    }
}
